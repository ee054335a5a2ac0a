"""Whether the repeats of each setting could have come from one state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from .._measurement import Outcomes
from .._util import Numbers, Table
from .records import Record

# Pearson's statistic follows its law, far into the tail, only with about this many in each cell.
_LEAST_EXPECTED = 5
# Enough to fill the cell of an outcome whose probability is 1/4.
_LEAST_SHOTS = 4 * _LEAST_EXPECTED
# More runs are joined, since each one costs the test power.
_MAX_RUNS = 64


@dataclass(frozen=True)
class Agreement:
    """The p-value that the repeats agree, and by row how far they differ beyond shot noise."""

    p_value: float
    misfits: dict[int, float]


def agreement_of(rows: Sequence[Sequence[Record]], rate_known: bool) -> Agreement | None:
    """Test the records of each row against each other, and add any test from before saving."""
    if rate_known:
        repeated = {row: list(map(_trials, runs)) for row, runs in enumerate(rows) if len(runs) > 1}
        found = _compare_repeats(repeated)
    else:
        # Only the shares of the whole list can be compared, so no row stands out.
        lists = np.array([[each.outcomes.total for each in runs] for runs in rows]).T
        found = _compare_repeats({0: [Outcomes.from_table(each, [len(each)]) for each in lists]})
        found = found and replace(found, misfits={})
    earlier = [
        (row, *each.pooled_repeats)
        for row, runs in enumerate(rows)
        for each in runs
        if each.pooled_repeats
    ]
    if not earlier:
        return found
    found = found or Agreement(1.0, {})
    misfits = {row: misfit for row, _, misfit in earlier if misfit is not None}
    return Agreement(min(found.p_value, *(p for _, p, _ in earlier)), misfits | found.misfits)


def _trials(record: Record) -> Outcomes:
    """Return the outcome of every trial: those that missed a single effect are one too."""
    outcomes = record.outcomes
    if record.trials is not None:
        counts = np.array([outcomes.total, record.trials - outcomes.total])
        outcomes = Outcomes(np.array([[0], [1]]), counts)
    return replace(outcomes, counts=np.maximum(outcomes.counts, 0))


def _compare_repeats(rows: Mapping[int, Sequence[Outcomes]]) -> Agreement | None:
    """Test the runs of each row against each other. None if no comparison could fail.

    The outcomes are compared whole, and site by site, which keeps its power when few outcomes
    occur twice. The p-value is Bonferroni's, over the rows' sum and all the single tests.
    """
    p_values = []
    misfits = {}
    statistic = 0.0
    freedom = 0
    for row, repeats in rows.items():
        runs = _large_runs(repeats)
        if len(runs) < 2:
            continue
        whole, *by_site = map(_homogeneity, _tables(runs))
        statistic = statistic + whole[0]
        freedom = freedom + whole[1]
        tests = [test for test in (whole, *by_site) if test[1]]
        if tests:
            p_values += [chdtrc(degrees, value) for value, degrees, _ in tests]
            misfits[row] = max(distance for _, _, distance in tests)
    if not p_values:
        return None
    least = min(p_values) * len(p_values)
    if freedom and len(p_values) > 1:
        least = 2 * min(least, chdtrc(freedom, statistic))
    return Agreement(min(1.0, float(least)), misfits)


def _large_runs(repeats: Sequence[Outcomes]) -> list[Outcomes]:
    """Return the repeats, with small ones joined to their neighbours."""
    if len(repeats) < 2:
        return []
    least = max(_LEAST_SHOTS, sum(run.total for run in repeats) / _MAX_RUNS * 0.999)
    least = least if len(repeats) > _MAX_RUNS else _LEAST_SHOTS
    groups: list[list[Outcomes]] = [[]]
    shots = 0.0
    for run in repeats:
        if shots >= least:
            groups.append([])
            shots = 0.0
        groups[-1].append(run)
        shots += run.total
    if shots < least and len(groups) > 1:
        last = groups.pop()
        groups[-1] += last
    return [Outcomes.joined(group) for group in groups]


def _tables(runs: Sequence[Outcomes]) -> list[Numbers]:
    """Return counts (runs, outcomes): of whole outcomes, and then of each site's."""
    joined = Outcomes.joined(runs)
    first, which = joined.classes()
    owners = np.repeat(np.arange(len(runs)), [len(run.counts) for run in runs])
    whole = np.bincount(owners * len(first) + which, joined.counts, len(runs) * len(first))
    tables = [whole.reshape(len(runs), -1)]
    if joined.width > 1:
        ones = np.array([run.counts @ (run.digits > 0) for run in runs])
        totals = np.array([run.total for run in runs])
        tables += [np.column_stack([totals - column, column]) for column in ones.T]
    return tables


def _homogeneity(table: Table) -> tuple[float, int, float]:
    """Return Pearson's statistic, its degrees of freedom, and the distance beyond shot noise."""
    shots, totals = table.sum(axis=1, keepdims=True), table.sum(axis=0)
    least = _LEAST_EXPECTED * shots.sum() / shots.min()
    # Rare outcomes share one column, which joins the next rarest if it is still too rare.
    order = np.argsort(totals)
    rare = max(int((totals < least).sum()), int((np.cumsum(totals[order]) < least).sum()) + 1)
    table = np.column_stack([table[:, order[:rare]].sum(axis=1), table[:, order[rare:]]])
    if table.shape[1] < 2:
        return 0.0, 0, 0.0
    shares = table.sum(axis=0) / shots.sum()
    deviations = table / shots - shares
    statistic = float((shots * deviations**2 / shares).sum())
    freedom = (len(table) - 1) * (table.shape[1] - 1)
    real_share = np.sqrt(max(0.0, 1 - freedom / max(statistic, 1e-300)))
    return statistic, freedom, float(real_share * np.abs(deviations).sum(axis=1).max() / 2)
