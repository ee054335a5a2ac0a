"""The fidelity to a stabiliser state, with readout errors counted as the state's.

The state's projector is the mean of its stabilisers, so a random one has the mean F (Flammia and
Liu, Phys. Rev. Lett. 106, 230501 (2011)). A shot passes if it has every stabiliser of its setting
right. The target always passes, and no orthogonal stabiliser state passes all the settings of a
cover, so 1 - Σ P(fail) ≤ F ≤ min P(pass) (Tóth and Gühne, Phys. Rev. Lett. 94, 060501 (2005)).
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from ..._measurement.readout import clopper_pearson
from ..._util import BinarySpan
from .limits import Sample, betting_limit, chernoff_limit
from .parity_scan import ParityScan
from .readings import Reading

Interval: TypeAlias = tuple[float, float]
# Takes the risk that each end may be wrong.
Method: TypeAlias = Callable[[float], Interval]
# Beside a sharper method, the generators matter only when the draws or the phases are few.
_GENERATORS_SHARE = 0.1


def unmitigated_interval(
    readings: Sequence[Reading],
    draws: Sequence[Sequence[Reading]],
    scan: ParityScan | None,
    risk: float,
) -> Interval:
    """Return the interval, whose ends have crossed if no state explains the counts."""
    sharper: Method | None = scan.interval if scan else None
    if draws:
        sharper = partial(_random_interval, draws)
    return intersection(partial(_generator_interval, readings), sharper, risk)


def intersection(generators: Method, sharper: Method | None, risk: float) -> Interval:
    """Return what both methods allow, with the risk split between them and the two ends."""
    if sharper is None:
        intervals = [generators(risk / 2)]
    else:
        share = _GENERATORS_SHARE
        intervals = [generators(share * risk / 2), sharper((1 - share) * risk / 2)]
    lowers, uppers = np.clip(intervals, 0, 1).T
    return float(lowers.max()), float(uppers.min())


def _random_interval(draws: Sequence[Sequence[Reading]], risk: float) -> Interval:
    # The shots of one draw share its stabiliser, so their mean is a single sample.
    passed = [
        np.average([run.passes.mean for run in runs], weights=[run.shots for run in runs])
        for runs in draws
    ]
    signs = Sample(2 * np.array(passed) - 1, np.ones(len(draws)), -1, 1)
    return betting_limit(signs, risk, -1), betting_limit(signs, risk, 1)


def _generator_interval(readings: Sequence[Reading], risk: float) -> Interval:
    useful = [reading for reading in readings if reading.stabilizers]
    if not useful:
        return 0.0, 1.0
    lower = 0.0
    if layers := _cover(useful):
        terms = [term for layer in layers for term in _mean_passes(layer)]
        lower = 1 - len(layers) + chernoff_limit(terms, risk, -1, _sharing(useful, len(terms)))
    # The worst setting is sharpest with many shots each, and the mean of all with few.
    mean = chernoff_limit(_mean_passes(useful), risk / 2, 1, _sharing(useful, len(useful)))
    return lower, min(mean, _least_passes(useful, risk / 2))


def _cover(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Return layers such that any one reading from each generates the group; none if none do.

    Each layer holds the readings that add the most to the layers before it, and add the same.
    The choice looks at the settings and their shots, and never at the outcomes.
    """
    unseen = {each: BinarySpan(each.stabilizers).reduced_basis() for each in readings}
    layers = []
    rank = 0
    while unseen:
        alike: dict[tuple[int, ...], list[Reading]] = {}
        for reading, basis in unseen.items():
            alike.setdefault(basis, []).append(reading)
        best = max(alike, key=lambda basis: (len(basis), sum(each.shots for each in alike[basis])))
        layers.append(alike[best])
        rank += len(best)
        added = BinarySpan(best)
        unseen = {each: left for each, basis in unseen.items() if (left := _modulo(basis, added))}
    return layers if rank == readings[0].group.width else []


def _modulo(basis: tuple[int, ...], span: BinarySpan) -> tuple[int, ...]:
    remainders = tuple(map(span.remainder, basis))
    return basis if remainders == basis else BinarySpan(remainders).reduced_basis()


def _mean_passes(readings: Sequence[Reading]) -> list[Sample]:
    """Return terms that add up to the share of all these shots that passed."""
    total = sum(each.shots for each in readings)
    return [each.passes.scaled(each.shots / total) for each in readings]


def _least_passes(readings: Sequence[Reading], risk: float) -> float:
    """Return the lowest of the settings' upper limits on the chance of passing."""
    samples = [each.passes for each in readings]
    passed = np.array([each.counts @ (each.values > 0.5) for each in samples])
    _, upper = clopper_pearson(passed, np.array([x.size for x in samples]), risk / len(samples))
    return samples[0].low + float(upper.min()) * (samples[0].high - samples[0].low)


def _sharing(readings: Sequence[Reading], count: int) -> int:
    """Return how many of some readings may have come from the same shots."""
    return count if readings[0].is_expectation else 1
