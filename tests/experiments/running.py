"""Running experiments on Aer, with independent noise in each circuit."""

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

from tests.simulation import assignment

READOUT = {1: assignment(0.05, 0.05), 2: assignment(0.02, 0.2), 3: assignment(0.12, 0.01)}


def noisy_readout():
    noise = NoiseModel()
    for qubit, matrix in READOUT.items():
        noise.add_readout_error(ReadoutError(matrix.T), [qubit])
    return AerSimulator(noise_model=noise)


def run(experiment, backend=None, shots=4000):
    data = experiment.run(
        backend or AerSimulator(), backend_run=True, shots=shots, seed_simulator=11
    ).block_for_results()
    assert data.status().name == "DONE", data.errors()
    return data


def results(data, name):
    return data.analysis_results(name, dataframe=True)


def value(data, name):
    (only,) = results(data, name).value
    return only


def by_condition(data):
    """Return each conditional state and its probability, under its condition."""
    table = results(data, "state")
    keys = [key for key in table if key.startswith("conditional_") and "probability" not in key]
    return {
        tuple(np.hstack([row[key] for key in sorted(keys)])): (
            row.value,
            row.conditional_probability,
        )
        for _, row in table.iterrows()
    }
