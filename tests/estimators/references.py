"""The estimators' problems as printed, solved by other libraries."""

import cvxpy as cp
import numpy as np
import qics
from qiskit.quantum_info import pauli_basis

from tests.simulation import all_labels, count_table, pauli_effects


def _state_and_probabilities(dim):
    """The variables are the Pauli expectation values, of which none is redundant."""
    paulis = pauli_basis(dim.bit_length() - 1).to_matrix(array=True) / dim
    values = cp.hstack([np.ones(1), cp.Variable(dim**2 - 1)])
    real, imag = (
        cp.reshape(values @ part.reshape(dim**2, -1), (dim, dim), order="C")
        for part in (paulis.real, paulis.imag)
    )

    def chances(effects):
        return np.einsum("eij,pji->ep", effects, paulis).real.round(12) @ values

    return real + 1j * imag, values, chances, [cp.bmat([[real, -imag], [imag, real]]) >> 0]


def _solved(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    problem.solve(solver="CLARABEL")
    return problem.value


def vqt(counts, minimax, least_purity):
    """Return the optimal value and a state; that of least purity takes a second solve."""
    table, width = count_table(counts), len(next(iter(counts)))
    shots = table.sum(axis=1, keepdims=True)
    state, values, chances, constraints = _state_and_probabilities(2**width)
    misfit = cp.abs(chances(pauli_effects(counts)) - (table / shots).ravel())
    others = chances(pauli_effects([label for label in all_labels(width) if label not in counts]))
    objective = misfit @ (shots / np.maximum(table, 1)).ravel()
    objective += cp.max(others) if minimax else cp.sum(others)
    value = _solved(objective, constraints)
    if least_purity:
        _solved(cp.sum_squares(values), [*constraints, objective <= value + 1e-5])
    return value, state.value


def best_fit(counts, misfit):
    """Return a state that minimises misfit(probabilities, counts, shots)."""
    table = count_table(counts)
    shots = np.repeat(table.sum(axis=1), table.shape[1])
    state, _, chances, constraints = _state_and_probabilities(table.shape[1])
    _solved(misfit(chances(pauli_effects(counts)), table.ravel(), shots), constraints)
    return state.value


def multinomial(chances, counts, shots):
    return -(counts / counts.sum()) @ cp.log(chances)


def gaussian(chances, counts, shots):
    # (Np - n)² / Np, less its constant terms.
    return (shots @ chances + (counts**2 / shots) @ cp.inv_pos(chances)) / counts.sum()


def squares(chances, counts, shots):
    return cp.norm(chances - counts / shots)


def most_entropy(effects, probabilities):
    """Solve MaxEnt in QICS's entropy cone, whose points are (-S, 1, ρ)."""
    dim = effects.shape[-1]
    rows = [qics.vectorize.mat_to_vec(np.array(each, complex)) for each in (np.eye(dim), *effects)]
    left, values, right = np.linalg.svd(np.hstack(rows).T, full_matrices=False)
    kept = values > 1e-9
    independent = np.pad(right[kept], [(1, 0), (2, 0)])
    independent[0, 1] = 1
    targets = np.r_[1, (np.r_[1, probabilities] @ left)[kept] / values[kept]]
    model = qics.Model(
        c=np.eye(independent.shape[1], 1),
        A=independent,
        b=targets[:, None],
        cones=[qics.cones.QuantEntr(dim, iscomplex=True)],
    )
    result = qics.Solver(model, verbose=0).solve()
    assert result["sol_status"] == "optimal"
    return result["s_opt"][0][2]
