"""Randomised measurements."""

import pickle

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, entropy, partial_trace

from qiskit_vqt import InvalidDataError, Report, TomographyData, load, reconstruct
from qiskit_vqt._cli import main
from qiskit_vqt._data.base import observations_of
from tests.simulation import (
    BRAS,
    assignment,
    depolarised,
    distance,
    named_ket,
    random_state,
    randomised,
    rotated_bras,
)

KET = named_ket("haar", 3, 4)
STATE = depolarised(KET, 0.1)
UNITARIES, OUTCOMES = randomised(STATE, 60, 200, np.random.default_rng(0))
DATA = TomographyData.from_local_unitaries(UNITARIES, OUTCOMES)


@pytest.mark.parametrize("width", [1, 2, 3, 5, 7])
def test_the_map_is_the_rotated_computational_basis(width, rng):
    state = random_state(2**width, 2, rng)
    unitaries, outcomes = randomised(state, 4, 1, rng)
    measured = observations_of(TomographyData.from_local_unitaries(unitaries, outcomes)).measured
    bras, weights = np.array(list(map(rotated_bras, unitaries))), rng.normal(size=measured.shape)
    expected = np.einsum("kbi,ij,kbj->kb", bras, state, bras.conj(), optimize=True).real
    np.testing.assert_allclose(measured.forward(state), expected, atol=1e-13)
    summed = np.einsum("kb,kbi,kbj->ij", weights, bras.conj(), bras, optimize=True)
    np.testing.assert_allclose(measured.adjoint(weights), summed, atol=1e-12)


@pytest.mark.parametrize("count", [2, 5, 20, 60])
def test_parameters_are_the_rank_of_the_effects(count):
    unitaries = UNITARIES[:count].copy()
    unitaries[:, 0] = unitaries[np.arange(count) % 2, 0]  # This qubit has only two axes.
    data = TomographyData.from_local_unitaries(unitaries, OUTCOMES[:count])
    effects = observations_of(data).measured.effects().reshape(8 * count, -1)
    assert reconstruct(data).measured_parameters == np.linalg.matrix_rank(effects, 1e-9) - 1


@pytest.mark.parametrize("estimator", ["maxlik_maxent", "maxent", "vqt"])
def test_estimators_agree_with_their_fit_to_dense_effects(estimator):
    kets = np.vstack(list(map(rotated_bras, UNITARIES))).conj()
    shares = np.ravel([np.bincount(row, minlength=8) for row in OUTCOMES]) / 200
    dense = reconstruct(TomographyData.from_effects(kets, shares, shots=200), estimator)
    assert distance(reconstruct(DATA, estimator).state, dense.state) < 1e-3
    assert distance(dense.state, STATE) < 0.12


@pytest.mark.parametrize(("settings", "shots"), [(60, 200), (4000, 1)])
def test_the_intervals_hold_and_say_something(settings, shots, rng):
    data = TomographyData.from_local_unitaries(*randomised(STATE, settings, shots, rng))
    report = reconstruct(data, target=KET)
    assert 0.75 < report.fidelity_bounds[0] < 0.9125 < report.fidelity_bounds[1]
    assert (
        report.entropy_bounds[0] <= entropy(DensityMatrix(STATE)) <= report.entropy_bounds[1] < 1.5
    )
    assert report.quality == "good"


def test_unitaries_in_the_wrong_rows_fail_the_fit():
    assert (
        reconstruct(TomographyData.from_local_unitaries(UNITARIES[::-1], OUTCOMES)).quality == "bad"
    )


def test_counts_are_the_same_data_and_pauli_rotations_are_pauli_settings():
    counts = [{f"{b:03b}": n for b, n in enumerate(np.bincount(row).tolist())} for row in OUTCOMES]
    same = observations_of(TomographyData.from_local_unitaries(UNITARIES, counts))
    np.testing.assert_array_equal(same.frequencies, observations_of(DATA).frequencies)
    paulis = TomographyData.from_local_unitaries([[BRAS["Y"], 1j * BRAS["Z"]]], [[1, 1, 2]])
    assert paulis.counts == {"ZY": {"01": 2, "10": 1}}


def test_marginals_readout_errors_and_pooling(rng):
    readout = [assignment(0.1, 0.2), assignment(0, 0.15), assignment(0.05, 0)]
    outcomes = OUTCOMES.copy()
    for qubit, matrix in enumerate(readout):
        bits = OUTCOMES >> qubit & 1
        outcomes ^= (rng.random(bits.shape) < matrix[1 - bits, bits]) << qubit
    halves = [TomographyData.from_local_unitaries(UNITARIES[k::2], outcomes[k::2]) for k in (0, 1)]
    data, exact = load(halves), partial_trace(STATE, [1]).reverse_qargs()
    assert distance(reconstruct(data.with_readout(readout).marginal([2, 0])).state, exact) < 0.06
    assert distance(reconstruct(data.marginal([2, 0])).state, exact) > 0.12


def test_any_width_is_held_exactly():
    unitaries = np.tile(UNITARIES[:1, :1], (1, 80, 1, 1))
    data = TomographyData.from_local_unitaries(unitaries, [[2**79 + 1, 1, 1, 1]])
    assert observations_of(data.marginal([79, 0])).frequencies.tolist() == [[0, 0, 0.75, 0.25]]
    with pytest.raises(InvalidDataError, match="marginal"):
        reconstruct(data)


def test_npz_and_saved_forms(tmp_path, capsys):
    report = reconstruct(DATA, target=KET)
    np.savez_compressed(tmp_path / "a.npz", unitaries=UNITARIES, outcomes=OUTCOMES, time=5)
    report.save(tmp_path / "report.json")
    copies = [load(tmp_path / "a.npz"), Report.load(tmp_path / "report.json").data]
    for data in (*copies, pickle.loads(pickle.dumps(DATA))):
        assert str(data) == "3 qubits, 60 settings, 12,000 shots"
        assert distance(reconstruct(data).state, report.state) < 1e-6
    assert main(["fit", str(tmp_path / "a.npz"), "--qubits", "1,0"]) == 0
    assert "arrays were not read: ['time']" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"outcomes": OUTCOMES}, "expected unitaries"),
        ({"unitaries": UNITARIES, "outcomes": OUTCOMES.astype(object)}, "not plain numbers"),
    ],
)
def test_npz_refusals(arrays, message, tmp_path):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(InvalidDataError, match=message):
        load(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("unitaries", "outcomes", "message"),
    [
        (UNITARIES * np.c_[[1, 1, 1.1]][:, None], OUTCOMES, "setting 0, qubit 2 is not unitary"),
        (UNITARIES[0], OUTCOMES, r"expected \(settings, qubits, 2, 2\)"),
        (UNITARIES[:2], [[0], [8]], "setting 1: the outcome 8 is out of range"),
        (UNITARIES[:1], [[-1]], "out of range"),
        (UNITARIES[:1], [[0.5]], "out of range"),
        (UNITARIES[:1], [{"0101": 2}], "4 bits"),
        (UNITARIES[:1], [[]], "an integer for each shot"),
        (UNITARIES[:1], np.zeros((1, 5, 3), int), "an integer for each shot"),
        (UNITARIES, OUTCOMES[1:], "59 rows of outcomes for 60"),
    ],
)
def test_bad_input_is_named(unitaries, outcomes, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_local_unitaries(unitaries, outcomes)


def test_vqt_says_what_it_cannot_do(rng):
    with pytest.raises(InvalidDataError, match="no list of those"):
        reconstruct(DATA, "vqt_inf")
    wide = TomographyData.from_local_unitaries(*randomised(np.eye(64) / 64, 2, 1, rng))
    with pytest.raises(InvalidDataError, match="limited to 5 qubits"):
        reconstruct(wide, "vqt")
