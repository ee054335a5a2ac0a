"""Reading, in one direction: bytes, then a table or a job, then records, then data."""

from .load import analysis_records, load, load_all, read_states
from .options import LoadOptions
from .targets import read_target
from .text import read_literal
