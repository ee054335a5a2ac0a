"""The test of fit: whether any state explains the data, and by how much it misses them."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._data import ObservationTable
from ..._util import ConvergenceError, Mask, Matrix, Table, Vector, blas_threads_for
from ..readout import REJECTION_LEVEL, rarity_p_value, with_likeliest_rates
from .consistency import consistency, has_redundancy
from .refits import SUSPECT, Refits, Schedule, deviance_accuracy

NO_SHOTS = "the number of shots is not known"
NO_REDUNDANCY = "no parameter was measured twice, so the counts cannot contradict each other"
_NO_POWER = "with so few shots in a setting it has no power at this size"
_NO_PROFILE = "above 10 qubits it cannot tell a misfit from uncertain readout errors"
_NOT_CONVERGED = "the fits that it rests on did not converge"
# The whole tests know the deviance's spread to 15% and to 27%.
_REFITS = Schedule(24, settled={4: 0.3, 8: 0.15, 12: 0.1})
_FEWER_REFITS = Schedule(8, settled={2: 0.3, 4: 0.3})
# Past 10 qubits each takes minutes.
_MAX_REFITTED_DIM = 1024
# From these dimensions a fit follows the noise so closely that refits give p-values near 1.
_LARGE_DIM, _LARGE_CHOI_DIM = 128, 64
# At large sizes the refits only guard positivity, so they get little of the risk.
_REFITS_SHARE = 0.05
# A row carries the misfit if it is this many of shot noise's standard deviations above the rest.
_STANDS_OUT = 3
# Keeps the report's row to one line.
_MAX_NAMED_ROWS = 5


@dataclass(frozen=True)
class FitTest:
    """The p-value that one state gave all the counts, or the ``reason`` that there is none.

    ``misfit`` is the total variation distance between the counts and that state, beyond shot
    noise, as a root mean square over the rows. ``worst`` has it for the rows that stand out.
    ``is_weak`` says that the test did not notice mislabelled settings in a trial.
    """

    p_value: float | None = None
    misfit: float | None = None
    worst: dict[int, float] = field(default_factory=dict)
    reason: str = NO_SHOTS
    is_weak: bool = False


def fit_test(observations: ObservationTable, near: Matrix) -> FitTest:
    """Test the pooled counts against the likeliest state, and the repeats against each other."""
    if observations.shots is None:
        return FitTest()
    with blas_threads_for(observations.dim):
        test = _test_with_readout(observations.independent, near)
    if (repeats := observations.agreement) is None:
        return test
    p_value = (
        min(1.0, 2 * min(test.p_value, repeats.p_value))
        if test.p_value is not None
        else repeats.p_value
    )
    if repeats.p_value >= REJECTION_LEVEL:
        return replace(test, p_value=p_value, misfit=test.misfit or 0.0)
    between = sum(size**2 for size in repeats.misfits.values()) / observations.measured.shape[0]
    rows = {*test.worst, *repeats.misfits}
    sizes = {row: max(test.worst.get(row, 0), repeats.misfits.get(row, 0)) for row in rows}
    misfit = float(np.sqrt((test.misfit or 0) ** 2 + between))
    return FitTest(min(p_value, repeats.p_value), misfit, _largest(sizes))


def _test_with_readout(observations: ObservationTable, near: Matrix) -> FitTest:
    """Test the counts with the calibration's rates and, if they fail, with any that it allows."""
    test = _test(observations, near)
    is_suspect = test.p_value is not None and test.p_value < SUSPECT
    if is_suspect and not observations.model.is_exact:
        if observations.dim > _MAX_REFITTED_DIM:
            test = FitTest(reason=_NO_PROFILE) if _is_rejected(test.p_value) else test
        else:
            lenient = _test(*with_likeliest_rates(observations, near))
            test = max(test, lenient, key=lambda each: 1 if each.p_value is None else each.p_value)
    rarity = rarity_p_value(observations, within_tolerance=True)
    if _is_rejected(rarity) and not _is_rejected(test.p_value):
        return replace(test, p_value=rarity, is_weak=False)
    return test


def _test(observations: ObservationTable, near: Matrix) -> FitTest:
    return (
        _test_large(observations, near)
        if _is_large(observations)
        else _test_refits(observations, near)[0]
    )


def _is_large(observations: ObservationTable) -> bool:
    least = _LARGE_DIM if observations.measured.inputs == 1 else _LARGE_CHOI_DIM
    return observations.dim >= least and observations.measured.shape[1] > 1


def _test_refits(observations: ObservationTable, near: Matrix) -> tuple[FitTest, Refits | None]:
    """Compare the deviance of the likeliest state with refits of counts drawn from that state."""
    is_large = _is_large(observations) or observations.dim >= _LARGE_DIM
    is_redundant = has_redundancy(observations.measured, observations.rate_known)
    try:
        refits = Refits(observations, near, _FEWER_REFITS if is_large else _REFITS)
        if observations.readouts and not is_redundant:
            refits.complete()  # Only they can show whether the test could have failed.
        p_value = refits.p_value(refits.observed.deviance)
    except ConvergenceError:
        return FitTest(reason=_NOT_CONVERGED), None
    deviances, _, noise = zip(*refits.drawn, strict=True)
    distances = refits.observed.distances
    # Without redundancy only positivity can fail. A pass shows something only where it holds the
    # counts to a calibration, which forbids outcomes that are purer than its errors allow.
    tests_calibration = max(deviances) > deviance_accuracy(observations) and bool(
        observations.readouts
    )
    if p_value >= REJECTION_LEVEL and not (tests_calibration or is_redundant):
        return FitTest(reason=NO_REDUNDANCY), refits
    excess = distances**2 - np.mean(np.square(noise), axis=0)
    stands_out = distances > np.mean(noise, axis=0) + _STANDS_OUT * np.std(noise, axis=0, ddof=1)
    return _verdict(p_value, excess, stands_out), refits


def _test_large(observations: ObservationTable, near: Matrix) -> FitTest:
    """Test the shared parameters. Refits keep a small share of the risk, for positivity."""
    expected = observations.expected(near)
    test = FitTest(reason=NO_REDUNDANCY)
    refits = None
    if observations.dim <= _MAX_REFITTED_DIM:
        test, refits = _test_refits(observations, near)
    if test.p_value is not None:
        test = replace(test, p_value=min(1.0, test.p_value / _REFITS_SHARE))
    shared = consistency(observations, expected)
    if shared is None:
        reason = _NO_POWER if has_redundancy(observations.measured) else NO_REDUNDANCY
        return test if _is_rejected(test.p_value) else FitTest(reason=reason)
    p_value = min(1.0, shared.p_value / (1 - _REFITS_SHARE))
    if test.p_value is None or p_value <= test.p_value or not _is_rejected(test.p_value):
        squares = shared.distances * np.abs(shared.distances)
        test = _verdict(min(p_value, test.p_value or 1), squares, shared.stands_out)
    if _is_rejected(test.p_value):
        return test
    return replace(test, is_weak=not _notices_wrong_labels(observations, expected, refits))


def _notices_wrong_labels(
    observations: ObservationTable, expected: Table, refits: Refits | None
) -> bool:
    """Whether simulated counts fail once a tenth of their rows are those of other settings."""
    rng = np.random.default_rng(0)
    table = expected.copy()
    for row in rng.choice(len(table), -(-len(table) // 10), replace=False):
        others = expected[rng.integers(len(table), size=8)]
        table[row] = others[np.abs(others - expected[row]).sum(axis=1).argmax()]
    drawn = observations.resampled(table, rng)
    if (shared := consistency(drawn, expected)) and _is_rejected(shared.p_value):
        return True
    if refits is None:
        return False
    try:
        fitted = refits.refit(drawn)
        return fitted is not None and _is_rejected(refits.p_value(fitted.deviance) / _REFITS_SHARE)
    except ConvergenceError:
        return False


def _is_rejected(p_value: float | None) -> bool:
    return p_value is not None and p_value < REJECTION_LEVEL


def _verdict(p_value: float, squares: Vector, stands_out: Mask) -> FitTest:
    """Return the test, given each row's squared distance beyond shot noise."""
    rows = np.flatnonzero(stands_out & (squares > 0) & _is_rejected(p_value))
    worst = _largest({int(row): float(np.sqrt(squares[row])) for row in rows})
    return FitTest(p_value, float(np.sqrt(max(squares.mean(), 0))), worst)


def _largest(sizes: dict[int, float]) -> dict[int, float]:
    ranked = sorted(sizes.items(), key=lambda pair: -pair[1])[:_MAX_NAMED_ROWS]
    return {row: size for row, size in ranked if size > ranked[0][1] / 4}
