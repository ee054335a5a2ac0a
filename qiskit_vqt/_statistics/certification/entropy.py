"""An upper limit on the entropy of a state near a stabiliser state.

Measuring all the generators never lowers the entropy, and leaves that of their signs. This is at
most the sum of each sign's entropy and, by Fano's inequality, h(F) + (1 - F) n.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from ..._measurement.readout import Readout
from ..._targets import StabilizerGroup
from ..._util import Vector, to_bits
from .generators import GeneratorCounts


def entropy_limit(
    generators: GeneratorCounts,
    group: StabilizerGroup,
    least_fidelity: float,
    readouts: Sequence[Readout],
    risk: float,
) -> float:
    """Return the limit in bits, given a limit on the fidelity that fails with half of this risk.

    With ``readouts`` it is that of the state before their errors.
    """
    width = group.width
    rates = generators.upper_limits(risk / 4 if readouts else risk / 2)
    if readouts:
        # A failure is seen at least when none of the generator's qubits is misread.
        each_risk = risk / 4 / (2 * width * len(readouts))
        errors = np.max([each.rate_limits(each_risk)[1] for each in readouts], axis=(0, 2, 3))
        supports = to_bits(map(group.support, generators.strings), width)
        rates = rates / np.maximum(np.where(supports, 1 - errors, 1).prod(axis=1), 1e-12)
    by_signs = _binary_entropy(np.minimum(rates, 0.5)).sum()
    by_fidelity = _binary_entropy(np.array(least_fidelity)) + (1 - least_fidelity) * width
    return float(min(by_signs, by_fidelity))


def _binary_entropy(probabilities: Vector) -> Vector:
    return (entr(probabilities) + entr(1 - probabilities)) / np.log(2)
