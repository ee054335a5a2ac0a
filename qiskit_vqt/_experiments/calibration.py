"""The circuits that calibrate the readout: all qubits prepared in 0, and all in 1."""

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from .._io.jobs import PREPARED_BITS, TOMOGRAPHY_REGISTER


def calibration_circuits(num_qubits: int, measured: list[int], name: str) -> list[QuantumCircuit]:
    """Return the two circuits, with the metadata of Qiskit Experiments' ``LocalReadoutError``."""
    circuits = []
    for bit in "01":
        register = ClassicalRegister(len(measured), TOMOGRAPHY_REGISTER)
        circuit = QuantumCircuit(QuantumRegister(num_qubits, "q"), register)
        circuit.name = f"{name}_calibration_{bit}"
        circuit.metadata = {PREPARED_BITS: bit * len(measured)}
        if bit == "1":
            circuit.x(measured)
        circuit.barrier(measured)
        circuit.measure(measured, register)
        circuits.append(circuit)
    return circuits
