"""The saved form of data, and the migrations from every released one."""

from .document import (
    Document,
    decode_complex,
    encode_complex,
    is_document,
    json_values,
    new_document,
    reading,
    write_document,
)
from .old_pickles import pickled_records
from .records import decode_records, encode_data
