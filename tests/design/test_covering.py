from collections import Counter
from itertools import combinations

import pytest
from qiskit.transpiler import CouplingMap

from qiskit_vqt import InvalidDataError, choose_settings


def ways(labels, qubits):
    return Counter(tuple(label[-1 - qubit] for qubit in qubits) for label in labels)


@pytest.mark.parametrize(
    ("subsystems", "most"),
    [
        (CouplingMap.from_line(30), 9),
        (CouplingMap.from_ring(7), 9),
        (CouplingMap.from_grid(7, 9), 9),
        (CouplingMap.from_heavy_hex(7).get_edges(), 9),
        (list(combinations(range(4), 2)), 9),
        (list(combinations(range(7), 2)), 15),
        (list(combinations(range(100), 2)), 27),
        ([range(start, start + 5) for start in range(12)], 243),
        (list(combinations(range(6), 3)), 55),
        ([(5,), (2, 0), (7, 1, 3)], 27),
        ([(0,), (3,)], 3),
    ],
)
def test_each_subsystem_is_measured_completely(subsystems, most):
    labels = choose_settings(subsystems=subsystems, seed=0)
    assert len(set(labels)) == len(labels) <= most
    assert all(len(ways(labels, each)) == 3 ** len(each) for each in subsystems)


@pytest.mark.parametrize("count", [3, 6, 9, 18])
def test_another_count_is_spread_evenly(count):
    labels = choose_settings(count, subsystems=CouplingMap.from_line(10), num_qubits=12, seed=0)
    assert (len(set(labels)), len(labels[0])) == (count, 12)
    for qubit in range(9):
        assert len(ways(labels, (qubit, qubit + 1))) == min(count, 9)
        assert max(ways(labels, [qubit]).values()) <= count / 3 + 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the number of settings"),
        ({"subsystems": [0, 1]}, "expected lists of qubits"),
        ({"subsystems": [(1, 1)]}, "distinct"),
        ({"subsystems": [range(7)]}, "limits are 6 qubits"),
        ({"subsystems": [(0, 4)], "num_qubits": 3}, "at least 5"),
        ({"subsystems": [(0,)], "count": 4}, "there are 3"),
        ({"subsystems": [(0,)], "target": [1, 0]}, "leave out target"),
    ],
)
def test_bad_subsystems_are_named(options, message):
    with pytest.raises(InvalidDataError, match=message):
        choose_settings(**options)
