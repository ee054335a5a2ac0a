"""Confidence limits on the mean of an operator 0 ⪯ A ⪯ 1, valid at any number of shots.

Take likelihood ratios a > 0, one for each effect, chosen without looking at the counts n. With N
shots in a setting and R = Σ N (a - 1) E,

    e = Π aⁿ exp(-tr Rρ)

has a mean of at most 1. It is an e-value (Waudby-Smith and Ramdas, J. R. Stat. Soc. B 86, 1
(2024)), and exceeds 1/α with probability at most α. If R ⪯ μ + θA, then tr Rρ ≤ μ + θ⟨A⟩, and
therefore θ⟨A⟩ ≥ Σ n log a - μ - log(1/α). A negative θ bounds ⟨A⟩ from above.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..._data import ObservationTable
from ..._util import Table, inner, log_sum_exp
from ..readout import calibration_variance, robust_ratios
from .conditions import why_not_counts

# With the betting fraction s the ratios are 1 + s(a - 1). The e-values of several are averaged, so
# that a state far from the assumed one loses little.
_BETTING_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1])
# The design's own fraction gets most weight, and each smaller one half of the last.
MIXTURE_WEIGHTS = np.array([0.55, 0.25, 0.13, 0.07])


@dataclass(frozen=True)
class EValue:
    """The likelihood ratios a, with the slope θ and the offset μ that bound their mean."""

    ratios: Table
    slope: float
    offset: float

    def limit(self, observations: ObservationTable, risk: float) -> float:
        """Return the ⟨A⟩ at which the mean e-value reaches 1 / risk, within [0, 1]."""
        assert observations.shots is not None
        counts = observations.frequencies * observations.shots
        ratios, scale = robust_ratios(observations, self.ratios)
        # Calibration counts add an error δ of this variance to the mean, and E exp(sδ) is
        # exp(s² variance / 2). The best fraction s falls as that error comes to dominate.
        variance = calibration_variance(observations, observations.shots * (ratios - 1), risk)
        fractions = _BETTING_FRACTIONS / np.sqrt(1 - variance / (2 * np.log(risk)))
        log_ratios = np.array(
            [inner(counts, np.log1p(fraction * (ratios - 1))) for fraction in fractions]
        )
        log_ratios -= fractions**2 * variance / 2

        def excess(mean: float) -> float:
            logs = log_ratios - fractions * scale * (self.offset + self.slope * mean)
            return log_sum_exp(logs + np.log(risk * MIXTURE_WEIGHTS))

        trivial, opposite = (0.0, 1.0) if self.slope > 0 else (1.0, 0.0)
        if excess(trivial) <= 0:
            return trivial
        return opposite if excess(opposite) >= 0 else float(brentq(excess, 0, 1))


def why_no_e_values(observations: ObservationTable) -> str | None:
    """Return the reason that these data give none, if there is one."""
    if observations.shots is not None and not observations.rate_known:
        return "the effects form no POVM, so the rate of counts is not known."
    return why_not_counts(observations)
