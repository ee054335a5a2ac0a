"""Counts by setting and outcome, expectation values and projectors, from parsed JSON."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..._data import Key, Record, with_notes
from ..._data.inputs import effect_records, expectation_records
from ..._data.saved import Document, decode_complex
from ..._measurement import OBSERVABLE_LETTERS, clean_label, preparation_label
from ..._util import InvalidDataError, Json, JsonObject, Pairs, located, quoted
from ..options import LoadOptions
from ..text import pairs_of
from .columns import IGNORED_COLUMN, read_extras
from .entries import Entry, entry_records
from .layouts import table_records
from .photons import Projection, is_projection, photon_records
from .preparations import PREPARATION, holds_preparations, with_preparations
from .sheet import cell_sheet, cell_text, is_label

_WRAPPING_KEYS = ("counts", "probabilities", "expectations")
_DESCRIPTIVE_KEYS = ("num_qubits", "shots")
_LABEL_KEYS = ("setting", "basis", "label")
# Fields that would change the result, and that no convention lets us read.
_UNREAD_KEYS = re.compile(r"order|endian|readout|calibrat|mitigat|assignment")


def mapping_records(contents: JsonObject, options: LoadOptions) -> list[Record]:
    """Return the records of counts, expectation values or projectors, bare or under their key."""
    named = {str(key).lower(): value for key, value in contents.items()}
    if "projectors" in named:
        return _projector_records(named["projectors"])
    if isinstance(rows := named.get("rows"), list) and (listed := listed_records(rows, options)):
        unread = [key for key, value in named.items() if value and key != "rows"]
        return _with_unread(listed, unread)
    if isinstance(inputs := named.get("preparations"), Mapping):
        return _named_states(inputs, pairs_of(inputs), options, is_named=True)
    pairs = _labelled_pairs(contents)
    if pairs and all(isinstance(key, tuple) and len(key) == 2 for key, _ in pairs):
        keyed = (
            (key[1], each, run, ((PREPARATION, key[0]),)) for run, (key, each) in enumerate(pairs)
        )
        return entry_records([e for each in keyed for e in _entries(*each, None)], options)
    # The preparations r and l look like polarisations, but hold more than a number.
    is_nested = all(isinstance(v, Mapping) and preparation_label(str(k)) for k, v in pairs)
    is_nested = is_nested or all(_holds_settings(value) for _, value in pairs)
    if is_nested or not any(_is_label(label) for label, _ in pairs):
        return _named_states(contents, pairs, options)
    if all(is_projection(label) for label, _ in pairs):
        records = photon_records([Projection(*pair) for pair in pairs], options)
    elif "expectations" in named or all(isinstance(value, int | float) for _, value in pairs):
        records = _expectations(pairs, options, named.get("shots"))
    else:
        shots = named.get("shots")
        runs = (_entries(*pair, run, (), shots) for run, pair in enumerate(pairs))
        records = entry_records(
            [entry for run in runs for entry in run], options, (), "probabilities" in named
        )
    first = records[0]
    width = len(first.basis.dims if first.basis else first.setting)
    if named.get("num_qubits", width) != width:
        raise InvalidDataError(
            f"num_qubits is {quoted(named['num_qubits'])}, but the settings have width {width}."
        )
    return _with_unread(records, [k for k, v in named.items() if v and _UNREAD_KEYS.search(k)])


def _with_unread(records: list[Record], unread: list[str]) -> list[Record]:
    note = f"{IGNORED_COLUMN} {quoted(unread, 200)}. Give such things as options."
    return with_notes(records, note) if unread else records


def listed_records(items: Sequence[Json], options: LoadOptions) -> list[Record] | None:
    """Return the records of a list of objects that each name their setting, or else None."""
    if not items or not all(isinstance(item, Mapping) for item in items):
        return None
    label = next((key for key in _LABEL_KEYS if _is_label(items[0].get(key))), None)
    if label is None or not all(label in item for item in items):
        return None
    names = list(dict.fromkeys(name for item in items for name in item))
    values = next((key for key in _WRAPPING_KEYS if isinstance(items[0].get(key), dict | list)), "")
    if not values:
        grid = [[cell_text(item.get(name, "")) for name in names] for item in items]
        sheet = cell_sheet([list(map(str, names)), *grid])
        return table_records(sheet, options) if sheet else None
    others = [name for name in names if name not in (label, values, "shots")]
    columns = {str(name): [str(item.get(name, "")) for item in items] for name in others}
    extras = read_extras(columns, [str(item[label]) for item in items])
    entries = [
        entry
        for run, (item, key) in enumerate(zip(items, extras.keys, strict=True))
        for entry in _entries(item[label], item.get(values), run, key, item.get("shots"))
    ]
    return entry_records(entries, options, extras.notes, values == "probabilities")


def _is_label(label: object) -> bool:
    return hasattr(label, "to_label") or (isinstance(label, str) and is_label(label.strip()))


def _holds_settings(value: Json) -> bool:
    """Whether this is counts by setting, so that its own key names a state, however short."""
    if not (isinstance(value, Mapping) and value):
        return False
    return all(
        not str(key).strip("XYZ") and isinstance(counts, Mapping) for key, counts in value.items()
    )


def _are_bits(keys: JsonObject) -> bool:
    return bool(keys) and not any(str(key).strip("01 ") for key in keys)


def _labelled_pairs(contents: JsonObject) -> Pairs:
    for wrapper in _WRAPPING_KEYS:
        inner = [value for key, value in pairs_of(contents) if str(key).lower() == wrapper]
        if inner and all(isinstance(each, Mapping) for each in inner):
            return [pair for each in inner for pair in pairs_of(each)]
    return [pair for pair in pairs_of(contents) if str(pair[0]).lower() not in _DESCRIPTIVE_KEYS]


def _named_states(
    contents: JsonObject,
    pairs: Pairs,
    options: LoadOptions,
    is_named: bool = False,
) -> list[Record]:
    """Return the records of ``{name or preparation: counts by setting}``, or refuse the form."""
    if pairs and all(isinstance(value, Mapping) and _are_bits(value) for _, value in pairs):
        clean_label(pairs[0][0])  # These are counts, so the fault is in the setting.
    are_states = [
        isinstance(value, Mapping) and any(_is_label(key) for key, _ in _labelled_pairs(value))
        for _, value in pairs
    ]
    if not pairs or not all(are_states):
        found = {str(key): type(value).__name__ for key, value in contents.items()}
        raise InvalidDataError(
            f"this is in no known form: it holds {quoted(found, 200)}. Expected counts by "
            'setting, as {"XZ": {"00": 480, "01": 520}}, or a job\'s saved result.'
        )
    records = []
    names = [str(name) for name, _ in pairs]
    is_process = holds_preparations({"preparation" if is_named else "input"}, names, [])
    for name, value in pairs:
        with located(quoted(name)):
            found_records = mapping_records(value, options)
        part = (PREPARATION, str(name)) if is_process else ("name", name)
        records += [replace(each, key=(part, *each.key)) for each in found_records]
    return with_preparations(records, options.reversals()[0])


def _entries(label: object, outcomes: object, run: int, key: Key, shots: object) -> list[Entry]:
    size = 2 ** len(clean_label(label))
    if isinstance(outcomes, list) and len(outcomes) == size:
        outcomes = dict(enumerate(outcomes))
    if not isinstance(outcomes, Mapping) or not outcomes:
        raise InvalidDataError(
            f"setting {quoted(label)} has {quoted(outcomes)}; expected outcomes with counts."
        )
    shots = shots.get(label) if isinstance(shots, Mapping) else shots
    return [
        Entry(label, outcome, _unquoted(count), run, None, key, shots)
        for outcome, count in pairs_of(outcomes)
    ]


def _unquoted(count: Json) -> Json:
    """Return a whole count that was saved as text, which converters from CSV do, as a number."""
    is_text = isinstance(count, str) and count.strip().isdecimal()
    return int(count) if is_text and len(count) < 100 else count


def _expectations(pairs: Pairs, options: LoadOptions, shots: object) -> list[Record]:
    step = -1 if options.reversals()[0] else 1
    pairs = [(clean_label(label, OBSERVABLE_LETTERS)[::step], value) for label, value in pairs]
    if all(isinstance(value, Mapping) for _, value in pairs):
        if all("shots" in value for _, value in pairs):
            shots = {label: value["shots"] for label, value in pairs}
        pairs = [(label, value.get("expectation")) for label, value in pairs]
    given = options.take("shots")
    return expectation_records(pairs, shots if given is None else given)


def _projector_records(projectors: Sequence[Document]) -> list[Record]:
    kets = [decode_complex(projector["ket"], "a ket") for projector in projectors]
    return effect_records(kets, None, [each["count"] for each in projectors], None, None)
