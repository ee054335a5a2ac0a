"""Compare the fitters on a partial tomography of a noisy simulated state."""

import argparse

from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector, entropy, state_fidelity
from qiskit_experiments.library import StateTomography

from .._experiments import PartialStateTomography
from .._io import load
from .._reconstruct import reconstruct
from .._util import TomographyError, whole_number

# A seventh of the settings: the stock fit is plainly off, and it all takes seconds.
_QUBITS, _SETTINGS, _SHOTS = 4, 12, 2000
# A poor but realistic gate, so that the state is visibly mixed.
_CX_ERROR = 0.03


def run(options: argparse.Namespace) -> None:
    """Run the experiment, fit its counts three ways, and print each beside the truth."""
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    seed = whole_number(options.seed, "the seed")
    circuit = _circuit()
    noise = NoiseModel()
    noise.add_all_qubit_quantum_error(depolarizing_error(_CX_ERROR, 2), "cx")
    backend = AerSimulator(method="density_matrix", noise_model=noise)
    probe = circuit.copy()
    probe.save_density_matrix()
    truth = backend.run(probe).result().data()["density_matrix"]
    target = Statevector(circuit)

    experiment = PartialStateTomography(circuit, _SETTINGS, seed=seed, analysis=None)
    result = experiment.run(backend, backend_run=True, shots=_SHOTS, seed_simulator=seed)
    data = load(result.block_for_results())
    minimax, likeliest = (
        reconstruct(data, name, target=target) for name in ("vqt_inf", "maxlik_maxent")
    )
    stock = StateTomography(circuit).analysis.run(result).block_for_results()
    stock_states = stock.analysis_results("state", dataframe=True).value
    if stock_states.empty:
        raise TomographyError(f"the stock analysis failed: {stock.errors()}")

    print(f"A noisy entangled state on Aer: {data}\n")
    print(f"{'':32}{'fidelity':>10}{'entropy (bits)':>16}")
    rows: dict[str, DensityMatrix] = {
        "true state": truth,
        "VQT∞": minimax.state,
        "MaxLik-MaxEnt": likeliest.state,
        "stock default (linear inversion)": stock_states.iloc[0],
    }
    for name, state in rows.items():
        print(f"{name:32}{state_fidelity(state, target):10.3f}{entropy(state):16.3f}")
    print(f"\n{likeliest}")


def _circuit() -> QuantumCircuit:
    circuit = QuantumCircuit(_QUBITS)
    circuit.ry(1.2, 0)
    for qubit in range(1, _QUBITS):
        circuit.cx(qubit - 1, qubit)
    circuit.rx(0.6, 1)
    circuit.rz(0.9, 3)
    return circuit
