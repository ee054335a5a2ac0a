"""The fidelity to a stabiliser state, with independent readout errors undone.

A qubit that reads 0 as 1 with the rate a, and 1 as 0 with the rate b, has an unbiased sign if its
outcomes count as (±1 + a - b) / (1 - a - b). A stabiliser's is the product of its qubits' (Bravyi
et al., Phys. Rev. A 103, 042605 (2021)), whose range grows exponentially with their number.
Systematic errors of the rates are bounded exactly, and their shot noise to first order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..._measurement.readout import Readout
from ..._util import RealMatrix, Vector
from .fidelity import Interval, intersection
from .generators import GeneratorCounts
from .limits import Sample, betting_limit
from .readings import Reading

# The share of each risk that goes to the calibration's shot noise.
_CALIBRATION_SHARE = 0.25
# Errors that leave less than exp(-this) of a sign take more shots to undo than any job has.
_MAX_LOG_GAIN = 15


@dataclass(frozen=True)
class _Inverse:
    """For each qubit: log |value| of each outcome, its slopes in a and b, and the largest bias."""

    logs: RealMatrix
    slopes: RealMatrix
    biases: Vector

    @classmethod
    def of(cls, readout: Readout) -> Self:
        factors = readout.factors
        up, down = factors[:, 1, 0], factors[:, 0, 1]
        contrast = 1 - up - down
        signs = np.array([1, -1])
        sizes = 1 + np.outer(up - down, signs)
        slopes = 1 / contrast[:, None, None] + (signs / sizes)[:, :, None] * signs
        rates = factors * (1 - np.eye(2))
        errors = np.abs(np.array(readout.rate_limits()) - rates).max(axis=(0, 2, 3))
        return cls(np.log(sizes / contrast[:, None]), slopes, 2 * errors / contrast)


@dataclass(frozen=True)
class _Signs:
    """Each shot's mean unbiased sign of some stabilisers, with its bias and slopes in the rates."""

    sample: Sample
    bias: float
    readout: Readout
    gradient: RealMatrix

    @classmethod
    def of(cls, reading: Reading, strings: Sequence[int], inverse: _Inverse) -> Self:
        assert reading.readout is not None
        digits, counts = reading.outcomes.digits.T, reading.outcomes.counts
        supports = reading.supports(strings)
        logs = np.take_along_axis(inverse.logs, digits, axis=1)
        signs = (1 - 2.0 * reading.failures(strings)) * np.exp(supports @ logs) / len(strings)
        size = float(np.exp(supports @ inverse.logs.max(axis=1)).mean())
        shares = (supports.T @ signs) * counts / counts.sum()
        by_outcome = np.column_stack([(shares * (digits == bit)).sum(axis=1) for bit in (0, 1)])
        gradient = np.zeros(inverse.slopes.shape)
        gradient[:, [1, 0], [0, 1]] = np.einsum("qo,qor->qr", by_outcome, inverse.slopes)
        bias = float(np.expm1(supports @ np.log1p(inverse.biases)).mean())
        return cls(Sample(signs.sum(axis=0), counts, -size, size), bias, reading.readout, gradient)


def why_not_mitigated(readouts: Sequence[Readout]) -> str:
    """Return the reason that these errors cannot be undone, if there is one."""
    if any(each.calibration.tables.shape[1] > 2 for each in readouts):
        return "the readout errors are correlated, which only fidelity_bounds allows for"
    contrasts = np.array([np.linalg.det(each.factors) for each in readouts])
    if contrasts.min() <= 0 or -np.log(contrasts).sum(axis=1).min() > _MAX_LOG_GAIN:
        return "undoing these readout errors would multiply the noise a millionfold"
    return ""


def mitigated_interval(
    readings: Sequence[Reading],
    draws: Sequence[Sequence[Reading]],
    generators: GeneratorCounts,
    risk: float,
) -> Interval:
    """Return the interval for the state alone, whose ends have crossed if no state fits."""
    readouts = {reading.readout for reading in readings}
    inverses = {readout: _Inverse.of(readout) for readout in readouts if readout}

    def signs(reading: Reading, strings: Sequence[int]) -> _Signs:
        assert reading.readout is not None
        return _Signs.of(reading, strings, inverses[reading.readout])

    # Each generator is taken from the setting that read it most often.
    shots = generators.is_read * np.array([[reading.shots] for reading in readings])
    owned: dict[int, list[int]] = {}
    for string, column in zip(generators.strings, shots.T, strict=True):
        if column.any():
            owned.setdefault(int(column.argmax()), []).append(string)
    settings = [(len(strings), signs(readings[row], strings)) for row, strings in owned.items()]
    by_generators = partial(_generator_interval, settings, len(generators.strings))
    if not draws:
        return intersection(by_generators, None, risk)
    runs = [[signs(run, run.stabilizers) for run in each] for each in draws]
    return intersection(
        by_generators, partial(_random_interval, runs, list(inverses.values())), risk
    )


def _generator_interval(
    settings: Sequence[tuple[int, _Signs]], width: int, risk: float
) -> Interval:
    """Return 1 - Σ P(a generator fails) ≤ F ≤ P(a generator passes)."""
    if not settings:
        return 0.0, 1.0
    sampling = (1 - _CALIBRATION_SHARE) * risk / len(settings)
    calibration = _CALIBRATION_SHARE * risk
    upper = min(
        betting_limit(each.sample, sampling, 1)
        + each.bias
        + _calibration_margin([(1, each)], calibration / len(settings))
        for _, each in settings
    )
    if sum(count for count, _ in settings) < width:
        return 0.0, (1 + upper) / 2
    total = sum(n * (betting_limit(each.sample, sampling, -1) - each.bias) for n, each in settings)
    return 1 - (width - total + _calibration_margin(settings, calibration)) / 2, (1 + upper) / 2


def _random_interval(
    draws: Sequence[Sequence[_Signs]], inverses: Sequence[_Inverse], risk: float
) -> Interval:
    # The range and the bias must be those of any stabiliser that could have been drawn.
    size = max(np.exp(each.logs.max(axis=1).sum()) for each in inverses)
    bias = max(np.expm1(np.log1p(each.biases).sum()) for each in inverses)
    means = [np.mean([run.sample.mean for run in runs]) for runs in draws]
    sample = Sample(np.array(means), np.ones(len(draws)), -size, size)
    terms = [(1 / len(runs) / len(draws), run) for runs in draws for run in runs]
    margin = bias + _calibration_margin(terms, _CALIBRATION_SHARE * risk)
    sampling = (1 - _CALIBRATION_SHARE) * risk
    return betting_limit(sample, sampling, -1) - margin, betting_limit(sample, sampling, 1) + margin


def _calibration_margin(terms: Sequence[tuple[float, _Signs]], risk: float) -> float:
    """Return how far the calibrations' shot noise may have moved a weighted sum of means."""
    calibrations = {
        each.readout.calibration.identity: each.readout.calibration for _, each in terms
    }
    gradients = {name: np.zeros(each.tables.shape) for name, each in calibrations.items()}
    for weight, each in terms:
        gradient = each.readout.rate_gradient(each.gradient)
        gradients[each.readout.calibration.identity] += weight * gradient
    variance = 0.0
    for name, calibration in calibrations.items():
        if calibration.uncertainty.source == "counted":
            # Two more counts of each outcome, as in Agresti and Coull, for rates seen seldom.
            shots = calibration.tables.sum(axis=1, keepdims=True) + 4
            rates = (calibration.tables + 2) / shots
            variance += (gradients[name] ** 2 * rates * (1 - rates) / shots).sum()
    return float(ndtri(1 - risk) * np.sqrt(variance))
