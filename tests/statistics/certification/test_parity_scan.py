import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_vqt import InvalidDataError, TomographyData, certify, fidelity_bounds
from tests.simulation import random_state
from tests.stabilizers import ghz


def scan_of(state, phases, shots):
    """The expected counts, from the eigenvectors of cos φ X + sin φ Y."""
    width = len(state).bit_length() - 1

    def counts(kets):
        whole = np.ones((1, 1))
        for _ in range(width):
            whole = np.kron(whole, kets)
        shares = np.einsum("ik,ij,jk->k", whole.conj(), state, whole).real
        return {f"{k:0{width}b}": round(shots * share) for k, share in enumerate(shares)}

    axes = {
        phase: np.array([[0, np.exp(-1j * phase)], [np.exp(1j * phase), 0]]) for phase in phases
    }
    scan = {phase: counts(np.linalg.eigh(axis)[1][:, ::-1]) for phase, axis in axes.items()}
    return TomographyData.from_parity_scan(counts(np.eye(2)), scan)


def noisy_ghz(width, quarter_turns):
    circuit = ghz(width)
    circuit.rz(quarter_turns * np.pi / 2, 1)
    ket = Statevector(circuit).data
    drifted = ket * np.exp(0.3j * (np.arange(len(ket)) > 0))
    noise = random_state(len(ket), 2, np.random.default_rng(1))
    state = 0.7 * np.outer(drifted, drifted.conj()) + 0.3 * noise
    return circuit, state, (ket.conj() @ state @ ket).real


@pytest.mark.parametrize("quarter_turns", range(4))
@pytest.mark.parametrize("width", [4, 5])
def test_a_full_scan_closes_in_on_the_fidelity(width, quarter_turns):
    circuit, state, truth = noisy_ghz(width, quarter_turns)
    data = scan_of(state, np.arange(width + 1) * np.pi / (width + 1), 10**6)
    certificate = certify(data, circuit)
    lower, upper = certificate.fidelity_bounds
    assert truth - 0.002 < lower < truth < upper < truth + 0.002
    assert certificate.method == "parity scan"
    assert not certificate.notes


def test_uneven_phases_work_and_agree_with_the_general_interval(rng):
    circuit, state, truth = noisy_ghz(3, 1)
    data = scan_of(state, rng.uniform(0, 2 * np.pi, 9), 10**5)
    for lower, upper in (certify(data, circuit).fidelity_bounds, fidelity_bounds(data, circuit)):
        assert truth - 0.03 < lower < truth < upper < truth + 0.03


def test_a_lower_frequency_is_not_taken_for_the_coherence():
    # In four even phases the frequency 2 looks like 6. This state has half of its weight there.
    state = np.zeros((64, 64))
    state[[0, 63], [0, 63]] = 0.25
    state[np.ix_([3, 60], [3, 60])] = 0.25
    certificate = certify(scan_of(state, np.arange(8) * np.pi / 4, 10**5), ghz(6))
    lower, upper = certificate.fidelity_bounds
    assert lower < 0.25 < upper
    assert any("cannot tell the frequency 6" in note for note in certificate.notes)
    lower, upper = certify(scan_of(state, np.arange(7) * np.pi / 7, 10**5), ghz(6)).fidelity_bounds
    assert 0.24 < lower < 0.25 < upper < 0.26


@pytest.mark.parametrize(
    ("populations", "scan", "message"),
    [
        ({"00": 5}, {90: {"00": 5}}, "radians"),
        ({"00": 5}, {"a": {"00": 5}}, "pairs of a phase"),
        ({"00": 5}, {}, "pairs of a phase"),
        ({"00": 5}, {0: {"000": 5}}, "3 bits"),
        ([5, 0, 0, 5], {0: {"00": 5}}, "by bitstring"),
    ],
)
def test_a_bad_scan_is_refused(populations, scan, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_parity_scan(populations, scan)
