"""The records in data that were pickled with formats 1 and 2.

Those pickles hold whole maps and tables. ``_aliases`` opens them as bare attributes, and here they
are rewritten as the saved format.
"""

from collections.abc import Mapping
from typing import Any

from ..records import Record, with_notes
from .document import Document
from .tables import decode_table


def pickled_records(state: Mapping[str, Any]) -> list[Record]:
    """Return the records. Format 1 held one table, and format 2 records or tables."""
    if "_observations" in state:
        return decode_table(_saved_table(state["_observations"]))
    records = []
    for each in state["_pool"].records:
        if isinstance(each, Record):
            records.append(each)
        else:
            records += with_notes(decode_table(_saved_table(each.observations)), *each.notes)
    return records


def _saved_table(table: Any) -> Document:
    agreement = getattr(table, "agreement", None)
    return {
        "measured": _saved_map(table.measured),
        "unmeasured": table.other_effects and _saved_map(table.other_effects),
        "frequencies": table.frequencies,
        "shots": None if table.shots is None else table.shots.ravel(),
        "rate_known": table.rate_known,
        "agreement": agreement and (agreement.p_value, agreement.misfits.items()),
    }


def _saved_map(old: Any) -> Document:
    if not hasattr(old, "family"):
        inputs = getattr(old, "input_dims", ())
        return {"kind": "effects", "effects": old._effects, "input_dims": inputs}
    povms = getattr(old.family, "povms", None)
    return {"kind": "local" if povms else "expectations", "settings": old.settings, "povms": povms}
