import numpy as np
import pytest
from qiskit.quantum_info import Statevector, partial_trace

from qiskit_vqt import InvalidDataError, TomographyData, choose_settings, load, reconstruct
from tests.simulation import assignment, asymmetric_circuit, distance, expectation, sample_counts

KET = Statevector(asymmetric_circuit(4))
# Qubit 3 first, then qubit 1.
PAIR = partial_trace(KET, [0, 2]).reverse_qargs()


def test_order_and_readout_errors_survive_saving(tmp_path):
    readout = [assignment(0.02 * qubit, 0.2 - 0.04 * qubit) for qubit in range(4)]
    labels = choose_settings(20, subsystems=[(1, 3)], seed=0)
    counts = sample_counts(KET.data, labels, None, None, readout)
    TomographyData.from_counts(counts).with_readout(readout).save(tmp_path / "whole.json")
    load(tmp_path / "whole.json").marginal([3, 1]).save(tmp_path / "pair.json")
    pair = load(tmp_path / "pair.json")
    assert len(pair.settings) == 9
    assert distance(reconstruct(pair).state, PAIR) < 1e-3


def test_wide_data_save_and_reload(rng, tmp_path):
    shots = ["".join(row) for row in rng.choice(["0", "1"], (50, 156))]
    data = TomographyData.from_counts({"XY" * 78: dict.fromkeys(shots, 2)})
    data.save(tmp_path / "wide.json")
    assert load(tmp_path / "wide.json").counts == data.counts
    ones = 2 * sum(shot[0] == "1" for shot in shots)
    assert data.marginal([155]).counts == {"X": {"0": 100 - ones, "1": ones}}


def test_expectation_values_keep_those_of_the_part():
    labels = [f"{a}I{b}I" for a in "IXYZ" for b in "IXYZ"] + ["XXXX"]
    data = TomographyData.from_expectations({x: expectation(KET, x) for x in labels})
    assert distance(reconstruct(data.marginal([3, 1])).state, PAIR) < 1e-3
    with pytest.raises(InvalidDataError, match="alone"):
        data.marginal([0])


@pytest.mark.parametrize(
    ("qubits", "message"), [([2], "0 to 1"), ([0, 0], "distinct"), ([], "qubits")]
)
def test_bad_qubits_are_named(qubits, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_counts({"ZZ": {"00": 5}}).marginal(qubits)


def test_general_effects_have_none():
    with pytest.raises(InvalidDataError, match="partial_trace"):
        TomographyData.from_effects(np.eye(4), [0.25] * 4).marginal([0])
