"""From the single counts of a file, by setting and outcome, to records."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..._data import Key, Record
from ..._data.inputs import are_certainties, run_records, sums_to_one
from ..._measurement import Outcomes, checked_count, clean_label, label_indices
from ..._util import InvalidDataError, Json, positive_number
from ..options import LoadOptions
from .notation import outcome_reader
from .preparations import with_preparations

# Blocks of a long table count as repeats only if their totals agree to within this share.
_EQUAL_SHOTS = 0.2


class Entry(NamedTuple):
    """One count. ``run`` tells a setting's repeats apart, and ``row`` is for messages."""

    label: object
    outcome: object
    count: Json
    run: Hashable = None
    row: int | None = None
    key: Key = ()
    shots: object = None


@dataclass
class _Block:
    """The entries of one setting that nothing in the file tells apart."""

    shots: object
    outcomes: list[int] = field(default_factory=list)
    counts: list[float] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)


def entry_records(
    entries: Sequence[Entry],
    options: LoadOptions,
    notes: tuple[str, ...] = (),
    are_shares: bool = False,
) -> list[Record]:
    """Return a record for each run of each setting. ``are_shares`` says that none are counts."""
    keys, runs, stated = [], [], []
    for (key, label, _), block in _blocks(entries, options).items():
        whole = Outcomes.from_integers(block.outcomes, block.counts, len(label))
        if not whole.total:
            raise InvalidDataError(
                f'setting "{label}" has no counts; leave it out if it was not run.'
            )
        for members in _repeats(block):
            keys.append(key)
            runs.append((label, Outcomes(whole.digits[members], whole.counts[members])))
            stated.append(block.shots)
    given = options.take("shots")
    totals = [outcomes.total for _, outcomes in runs]
    if isinstance(given, Mapping) and options.reversals()[0]:
        given = {clean_label(label)[::-1]: value for label, value in given.items()}
    are_shares |= are_certainties((each for _, each in runs), [(each.count for each in entries)])
    add_up = any(all(sums_to_one(total / unit) for total in totals) for unit in (1, 100))
    if given is None and (are_shares or add_up) and None not in stated:
        records = [
            run_records([run], n, are_shares)[0] for run, n in zip(runs, stated, strict=True)
        ]
    else:
        records = run_records(runs, given, are_shares)
        notes += _shots_note(runs, stated) if given is None else ()
    keyed = [
        replace(r, key=key, notes=r.notes + notes) for r, key in zip(records, keys, strict=True)
    ]
    return with_preparations(keyed, options.reversals()[0])


def _blocks(
    entries: Sequence[Entry], options: LoadOptions
) -> dict[tuple[Key, str, Hashable], _Block]:
    flip_labels, flip_outcomes = options.reversals()
    labels: dict[Hashable, str] = {}
    blocks: dict[tuple[Key, str, Hashable], _Block] = {}
    read_outcome = None
    for position, entry in enumerate(entries):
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
            count = checked_count(entry.count, entry.outcome, label)
        except InvalidDataError as error:
            raise InvalidDataError(
                f"row {entry.row}: {error}" if entry.row else str(error)
            ) from None
        name = entry.key, label[::-1] if flip_labels else label, entry.run
        block = blocks.get(name) or blocks.setdefault(name, _Block(entry.shots))
        block.outcomes.append(index)
        block.counts.append(count)
        block.positions.append(position)
    return blocks


def _repeats(block: _Block) -> list[list[int]]:
    """Return the entries of each run, where outcomes that come again show several runs."""
    everything, times = list(range(len(block.outcomes))), Counter(block.outcomes)
    if len(times) == len(everything):
        return [everything]
    in_turn: list[list[int]] = [[]]
    met: set[int] = set()
    for index, outcome in enumerate(block.outcomes):
        if outcome in met or (index and block.positions[index] > block.positions[index - 1] + 1):
            in_turn.append([])
            met.clear()
        in_turn[-1].append(index)
        met.add(outcome)
    totals = [sum(block.counts[index] for index in run) for run in in_turn]
    # A list of single shots has no runs.
    if max(block.counts) == min(block.counts) == 1:
        return [everything]
    if min(totals) > (1 - _EQUAL_SHOTS) * max(totals) and len(in_turn) == max(times.values()):
        return in_turn
    if len(set(times.values())) > 1:
        return [everything]
    by_outcome = sorted(everything, key=block.outcomes.__getitem__)
    repeats = times[block.outcomes[0]]
    runs = [by_outcome[start::repeats] for start in range(repeats)]
    return [run for run in runs if any(block.counts[index] for index in run)]


def _shots_note(runs: list[tuple[str, Outcomes]], stated: list[object]) -> tuple[str, ...]:
    totals: dict[str, float] = {}
    for label, outcomes in runs:
        totals[label] = totals.get(label, 0) + outcomes.total
    for (label, outcomes), shots in zip(runs, stated, strict=True):
        if isinstance(shots, int | float) and shots > 0:
            sums = outcomes.total, totals[label], sum(totals.values())
            if not any(sums_to_one(total / positive_number(shots, "shots")) for total in sums):
                return (
                    f'The file gives {shots:g} shots for "{label}", but its counts add up to '
                    f"{outcomes.total:g}, which is what is used.",
                )
    return ()
