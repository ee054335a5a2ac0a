"""The target of each branch of a conditional tomography."""

from collections.abc import Mapping, Sequence

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, partial_trace

from .._measurement import Basis, LocalBasis, pauli_basis
from .._targets import QiskitTarget, Target, Targets, condition_value
from .branches import CIRCUIT_OUTCOME, MEASURED_INDEX, MEASURED_OUTCOME, Branch


def branch_target(
    target: Targets | None, branch: Branch, basis: Basis | None, fixed: Sequence[int]
) -> tuple[QiskitTarget | None, str]:
    """Return a branch's target, or None with the reason if others have one."""
    if isinstance(target, Mapping):
        states = {condition_value(key): state for key, state in target.items()}
        target = states.get(branch.condition.get(CIRCUIT_OUTCOME, 0))
        if target is None:
            return (
                None,
                "No fidelity or interval: this condition has no target, or ideally never occurs.",
            )
    if target is None or not fixed:
        return target, ""
    state = Target.of(target)
    basis = basis or pauli_basis(len(fixed) + len(branch.space.dims))
    if len(state.factor) != np.prod(basis.dims) or not isinstance(basis, LocalBasis):
        return target, ""
    # The target of the whole becomes what is left of it once these sites have been read.
    digits = np.unravel_index(
        branch.condition[MEASURED_OUTCOME], [basis.outcome_shape[s] for s in fixed], order="F"
    )
    left = DensityMatrix(state.matrix, basis.dims)
    for site, choice, digit in zip(fixed, branch.condition[MEASURED_INDEX], digits, strict=True):
        values, vectors = np.linalg.eigh(basis.povms[site][choice, digit])
        left = left.evolve(Operator((vectors * np.sqrt(np.maximum(values, 0))).conj().T), [site])
    if (weight := abs(left.trace())) < 1e-9:
        return None, "No fidelity or interval: the target never gives this condition."
    return partial_trace(left / weight, list(fixed)), ""
