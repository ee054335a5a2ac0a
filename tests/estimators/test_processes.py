"""Each estimator on a channel, against CVXPY on the Choi matrix as printed."""

import cvxpy as cp
import numpy as np
import pytest
from qiskit.quantum_info import Choi, DensityMatrix, partial_trace, random_quantum_channel

from qiskit_vqt import VQT, InvalidDataError, ProcessData, VQTInf, reconstruct
from tests.estimators import references
from tests.processes import (
    all_circuits,
    assert_is_channel,
    choi_distance,
    choi_effects,
    gate,
    noisy,
    process_counts,
    random_circuits,
)
from tests.simulation import (
    all_labels,
    assignment,
    bras,
    count_table,
    distance,
    predicted,
    random_state,
)

NAMES = ("maxlik_maxent", "maxent", "vqt_inf", "vqt")
SIZES = [(1, 5), (1, 12), (2, 9), (2, 36)]


def case(width, count, rate=0.2):
    rng = np.random.default_rng(count)
    channel = noisy(gate("asymmetric", width), rate, white=0.1)
    return process_counts(channel, random_circuits(width, count, rng), 500, rng)


def choi_problem(counts):
    """Return the variable, its constraints, its probabilities of circuits, and the counts."""
    dim = 2 ** len(next(iter(counts))[0])
    state = cp.Variable((dim**2, dim**2), hermitian=True)
    constraints = [state >> 0, cp.partial_trace(state, (dim, dim), 1) == np.eye(dim) / dim]

    def chances(circuits):
        effects = choi_effects(circuits).round(12)
        return cp.real(effects.reshape(len(effects), -1) @ cp.vec(state, order="F"))

    table = np.vstack([count_table({setting: each}) for (_, setting), each in counts.items()])
    return state, constraints, chances, table.ravel()


def solved(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve("SCS", eps=1e-8, max_iters=50_000)


@pytest.mark.parametrize(("width", "count"), SIZES)
@pytest.mark.parametrize(
    ("name", "misfit"), [("maxlik_maxent", references.multinomial), ("maxent", references.squares)]
)
def test_the_best_fit_of_most_entropy(width, count, name, misfit):
    counts = case(width, count)
    report = reconstruct(ProcessData.from_counts(counts), name)
    assert_is_channel(report.channel)
    state, constraints, chances, table = choi_problem(counts)
    solved(misfit(chances(list(counts)), table, 500), constraints)
    effects, best = choi_effects(list(counts)), state.value
    fitted = predicted(effects, best)
    np.testing.assert_allclose(predicted(effects, report.state), fitted, atol=2e-4)
    if report.evidence["face_dimension"] == 4**width:
        units = [
            random_state(2**width, 2**width, np.random.default_rng(k)) for k in range(4**width)
        ]
        effects = [*effects, *(np.kron(unit, np.eye(2**width)) for unit in units)]
        best = references.most_entropy(np.array(effects), predicted(effects, best))
    assert distance(report.state, best) < 3e-3


@pytest.mark.parametrize(("width", "count"), SIZES)
@pytest.mark.parametrize("kind", [VQT, VQTInf])
def test_vqt_by_every_engine(width, count, kind):
    counts = case(width, count)
    state, constraints, chances, table = choi_problem(counts)
    objective = cp.abs(chances(list(counts)) - table / 500) @ (500 / np.maximum(table, 1))
    if others := [each for each in all_circuits(width) if each not in counts]:
        objective += (cp.max if kind is VQTInf else cp.sum)(chances(others))
    solved(objective + 0.005 * cp.sum_squares(cp.abs(state)), constraints)
    for solver in ("interior", "admm", "SCS"):
        report = reconstruct(ProcessData.from_counts(counts), kind(solver=solver))
        assert_is_channel(report.channel)
        assert report.objective == pytest.approx(objective.value, rel=1e-3)
        assert distance(report.state, state.value) < 1e-2


def test_an_entropy_weight_against_cvxpy():
    counts = case(1, 7)
    state, constraints, chances, table = choi_problem(counts)
    real = cp.bmat([[cp.real(state), -cp.imag(state)], [cp.imag(state), cp.real(state)]])
    doubled = cp.Variable(real.shape, symmetric=True)
    constraints.append(doubled == real)
    loss = references.multinomial(chances(list(counts)), table, 500)
    solved(loss - 0.02 * cp.von_neumann_entr(doubled) / 2, constraints)
    report = reconstruct(ProcessData.from_counts(counts), entropy_weight=0.02)
    assert distance(report.state, state.value) < 2e-3


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("inputs", "outputs"), [(1, 2), (2, 1)])
def test_unequal_numbers_of_qubits(name, inputs, outputs, rng):
    channel = random_quantum_channel(2**inputs, 2**outputs, seed=3)
    counts = process_counts(channel, all_circuits(inputs, outputs), None, rng)
    report = reconstruct(ProcessData.from_counts(counts), name, target=channel)
    assert (report.channel.input_dims(), report.channel.output_dims()) == (
        (2,) * inputs,
        (2,) * outputs,
    )
    assert choi_distance(report.channel, channel) < 1e-4
    assert report.fidelity > 0.9999
    assert report.average_gate_fidelity is None
    assert report.measured_parameters == 4**inputs * (4**outputs - 1)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_correlated", [False, True])
def test_readout_errors_are_modelled(name, is_correlated, rng):
    channel, errors = (
        noisy(gate("asymmetric", 2), 0.2, 0.1),
        [assignment(0.02, 0.2), assignment(0.1, 0)],
    )
    data = ProcessData.from_counts(process_counts(channel, all_circuits(2), None, rng, errors))
    mitigated = data.with_readout(np.kron(*errors[::-1]) if is_correlated else errors)
    assert choi_distance(reconstruct(mitigated, name).channel, channel) < 1e-3
    assert choi_distance(reconstruct(data).channel, channel) > 0.1


def test_mixed_and_entangled_preparations(rng):
    channel = noisy(gate("asymmetric", 2), 0.2, 0.1)
    inputs = [DensityMatrix(random_state(4, 1 + k % 2, rng)) for k in range(20)]
    counts = [
        ((state, setting), state.evolve(channel).evolve(bras(setting)).probabilities())
        for state in inputs
        for setting in all_labels(2)
    ]
    data = ProcessData.from_counts(counts)
    assert data.settings is data.counts is None
    report = reconstruct(data)
    assert report.measured_parameters == 240
    assert choi_distance(report.channel, channel) < 1e-4


def test_what_was_not_measured_stays_mixed():
    report = reconstruct(ProcessData.from_counts({("0", "Z"): {"1": 100}}))
    np.testing.assert_allclose(report.channel.data, np.diag([0, 1, 0.5, 0.5]), atol=1e-3)
    assert np.allclose(partial_trace(report.state, [0]).data, np.eye(2) / 2)
    assert isinstance(report.channel, Choi)


def test_the_bayesian_mean_says_why_not():
    with pytest.raises(InvalidDataError, match="would not preserve the trace"):
        reconstruct(ProcessData.from_counts(case(1, 5)), "bayesian")
