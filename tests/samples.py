"""One example of each kind of map and of data, and the hard cases."""

import numpy as np

from qiskit_vqt import TomographyData, sic_povm
from qiskit_vqt._measurement.bases import pauli_basis
from qiskit_vqt._measurement.labels import OBSERVABLE_LETTERS, label_indices
from qiskit_vqt._measurement.maps.frames import LocalFrame, PauliStringFrame
from qiskit_vqt._measurement.maps.product import ProductMap
from tests.simulation import (
    assignment,
    depolarised,
    expectation,
    named_ket,
    predicted,
    random_povm,
    random_state,
    sample_counts,
)

# Changes to the standard case.
HARD_CASES = {
    "2 settings": {"settings": 2},
    "4 settings": {"settings": 4},
    "10 shots": {"shots": 10},
    "50 shots": {"shots": 50},
    "noise-free GHZ": {"kind": "ghz", "noise": 0},
    "noise-free zero state": {"kind": "zero", "noise": 0},
    "99% white noise": {"noise": 0.99},
}


def product_map(kind, rng):
    if kind == "observables":
        labels = ["IXZ", "YYI", "ZIY", "XXX"]
        return ProductMap(PauliStringFrame(3), label_indices(labels, OBSERVABLE_LETTERS))
    frame = LocalFrame.pauli(4)
    if kind == "readout":
        errors = [assignment(0.02 * n, 0.1 - 0.01 * n) for n in range(4)]
        frame = LocalFrame(pauli_basis(4).with_confusion(errors).povms)
    elif kind != "pauli":
        sites = {"qudits": [(3, 2, 3), (2, 3, 2), (3, 1, 4)], "overcomplete": [(2, 5, 2)] * 2}[kind]
        povms = [[random_povm(dim, size, rng) for _ in range(count)] for dim, count, size in sites]
        frame = LocalFrame([np.array(site) for site in povms])
    settings = np.argwhere(np.ones(frame.choices))
    return ProductMap(frame, rng.permutation(settings)[: min(len(settings) - 1, 9)])


def other_data(kind, rng):
    state = depolarised(named_ket("haar", 2), 0.1)
    if kind == "readout":
        readout = [assignment(0.02, 0.1), assignment(0.07, 0.01)]
        counts = sample_counts(state, ["XY", "ZZ", "YZ"], 500, rng, readout)
        return TomographyData.from_counts(counts).with_readout(readout)
    if kind == "expectations":
        values = {label: expectation(state, label) for label in ("XY", "IZ", "YY", "ZX", "YI")}
        return TomographyData.from_expectations(values, shots=1000)
    effects = sic_povm(5)
    chances = predicted(effects[:14], random_state(5, 2, rng))
    if kind == "rate unknown":
        counts = rng.poisson(3000 * chances)
        return TomographyData.from_effects(effects[:14], counts=counts, unmeasured=effects[14:])
    return TomographyData.from_effects(effects[:14], chances, unmeasured=effects[14:])
