import json

import numpy as np
import pytest
from qiskit.quantum_info import Statevector, partial_trace

from qiskit_vqt import InvalidDataError, TomographyData, choose_settings, load, reconstruct
from qiskit_vqt._cli import main
from tests.simulation import (
    all_labels,
    assignment,
    asymmetric_circuit,
    distance,
    expectation,
    random_state,
    sample_counts,
)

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


def test_a_condition_gives_the_state_that_the_outcome_leaves(rng, write, capsys):
    state = random_state(8, 1, rng)
    counts = sample_counts(state, all_labels(3), 10**6, rng)
    minus_i = np.array([1, -1j]) / np.sqrt(2)
    left = np.einsum("b,abcdef,e->cafd", minus_i.conj(), state.reshape((2,) * 6), minus_i)
    expected = left.reshape(4, 4) / np.trace(left.reshape(4, 4))
    report = reconstruct(TomographyData.from_counts(counts).marginal([2, 0], given={1: ("Y", 1)}))
    assert distance(report.state, expected) < 0.01
    assert "qubit 1 gave 1 in Y" in " ".join(report.notes)
    path = str(write(json.dumps(counts)))
    assert main(["fit", path, "--qubits", "2,0", "--given", "1:Y1"]) == 0
    assert f"{report.purity:.4f}" in capsys.readouterr().out
    assert main(["fit", path, "--given", "1:Y1"]) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({1: ("X", 1)}, r"no shot meets the condition that qubit 1 gave 1 in X\.$"),
        ({1: ("Y", 0)}, "No setting measured"),
        ({0: ("Z", 0)}, "both"),
        ({2: ("Z", 0)}, "qubits 0 to 1"),
        ({1: ("X", 2)}, "bit given for qubit 1"),
        ({1: "X"}, "a letter and a bit"),
    ],
)
def test_a_bad_condition_is_refused_by_name(given, message):
    with pytest.raises(InvalidDataError, match=message):
        TomographyData.from_counts({"XZ": {"00": 5, "01": 4}}).marginal([0], given=given)
