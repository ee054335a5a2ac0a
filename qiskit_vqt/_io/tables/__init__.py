"""Count files, tables and workbooks, read into records."""

from .columns import IGNORED_COLUMN
from .json_counts import listed_records, mapping_records
from .layouts import table_records
from .sheet import find_sheet
from .skipped import COMMENTED_OUT
from .workbooks import is_workbook, workbook_records
