"""Counts by setting and outcome, expectation values and projectors, from parsed JSON."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._checks import number
from .._data import TomographyData
from .._data.labels import OBSERVABLE_LETTERS, clean_label, label_indices
from .._data.pauli import SUM_TOLERANCE, is_rounding_error
from .._data.storage import decode_complex
from .._errors import InvalidDataError, quoted
from .._files import pairs_of
from .notation import outcome_reader
from .options import Options
from .photons import Projection, is_projection, photon_data

_WRAPPING_KEYS = ("counts", "probabilities", "expectations")
_DESCRIPTIVE_KEYS = ("num_qubits", "shots")


class Entry(NamedTuple):
    """One count. ``run`` tells a setting's repeats apart, and ``row`` is for messages."""

    label: Any
    outcome: Any
    count: Any
    run: int = 0
    row: int | None = None


def entries_data(entries: Sequence[Entry], options: Options, shots: Any = None) -> TomographyData:
    """Return the data of entries. ``shots`` is what the file itself says, if anything."""
    flip_labels, flip_outcomes = options.reversals()
    labels: dict[Any, str] = {}
    runs: dict[tuple[str, int], dict[int, float]] = defaultdict(lambda: defaultdict(float))
    read_outcome = None
    for entry in entries:
        try:
            if entry.label not in labels:
                labels[entry.label] = clean_label(entry.label)
                label_indices([next(iter(labels.values())), labels[entry.label]])
            label = labels[entry.label]
            read_outcome = read_outcome or outcome_reader(
                (each.outcome for each in entries),
                len(label),
                reverse=flip_outcomes,
                from_spreadsheet=entry.row is not None,
            )
            index = read_outcome(entry.outcome, label)
            name = f'the count of "{entry.outcome}" in setting "{label}"'
            count = 0.0 if is_rounding_error(entry.count) else number(entry.count, name)
        except InvalidDataError as error:
            raise InvalidDataError(
                f"row {entry.row}: {error}" if entry.row else str(error)
            ) from None
        runs[label[::-1] if flip_labels else label, entry.run][index] += count
    given = options.take("shots")
    if given is not None or any(
        abs(sum(run.values()) - 1) > SUM_TOLERANCE for run in runs.values()
    ):
        shots = given
    if isinstance(shots, Mapping) and flip_labels:
        shots = {clean_label(label)[::-1]: value for label, value in shots.items()}
    return TomographyData.from_counts([(key[0], run) for key, run in runs.items()], shots=shots)


def mapping_data(contents: Mapping[Any, Any], options: Options) -> TomographyData:
    """Return the data of counts, expectation values or projectors, bare or under their key."""
    named = {str(key).lower(): value for key, value in contents.items()}
    if "projectors" in named:
        return _projector_data(named["projectors"])
    pairs = _labelled_pairs(contents)
    if pairs and all(is_projection(label) for label, _ in pairs):
        data = photon_data([Projection(*pair) for pair in pairs], options)
    elif "expectations" in named or (pairs and all(isinstance(v, int | float) for _, v in pairs)):
        data = _expectation_data(pairs, options, named.get("shots"))
    else:
        data = entries_data(_entries(pairs), options, named.get("shots"))
    if named.get("num_qubits", data.num_qubits) != data.num_qubits:
        raise InvalidDataError(
            f"num_qubits is {quoted(named['num_qubits'])}, but the settings have a width of "
            f"{data.num_qubits}."
        )
    return data


def _labelled_pairs(contents: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    for wrapper in _WRAPPING_KEYS:
        inner = [value for key, value in pairs_of(contents) if str(key).lower() == wrapper]
        if inner:
            return [pair for each in inner for pair in pairs_of(each)]
    return [pair for pair in pairs_of(contents) if str(pair[0]).lower() not in _DESCRIPTIVE_KEYS]


def _entries(pairs: list[tuple[Any, Any]]) -> list[Entry]:
    entries = []
    for run, (label, outcomes) in enumerate(pairs):
        size = 2 ** len(clean_label(label))
        if isinstance(outcomes, list) and len(outcomes) == size:
            outcomes = dict(enumerate(outcomes))
        if not isinstance(outcomes, Mapping) or not outcomes:
            raise InvalidDataError(
                f"setting {quoted(label)} has {quoted(outcomes)}; expected outcomes with counts."
            )
        entries += [Entry(label, key, _unquoted(count), run) for key, count in pairs_of(outcomes)]
    return entries


def _unquoted(count: Any) -> Any:
    """Return a whole count that was saved as text, which converters from CSV do, as a number."""
    return float(count) if isinstance(count, str) and count.strip().isdecimal() else count


def _expectation_data(pairs: list[tuple[Any, Any]], options: Options, shots: Any) -> TomographyData:
    step = -1 if options.reversals()[0] else 1
    pairs = [(clean_label(label, OBSERVABLE_LETTERS)[::step], value) for label, value in pairs]
    if all(isinstance(value, Mapping) for _, value in pairs):
        if all("shots" in value for _, value in pairs):
            shots = {label: value["shots"] for label, value in pairs}
        pairs = [(label, value.get("expectation")) for label, value in pairs]
    given = options.take("shots")
    return TomographyData.from_expectations(pairs, shots=shots if given is None else given)


def _projector_data(projectors: Any) -> TomographyData:
    kets = [decode_complex(projector["ket"], "a ket") for projector in projectors]
    return TomographyData.from_effects(kets, counts=[each["count"] for each in projectors])
