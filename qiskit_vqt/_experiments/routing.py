"""Tomography circuits for a device, with the preparation routed once for all settings."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.providers import Backend

from .._readers.jobs.parts import STAMP, TOMOGRAPHY_REGISTER

_SHARED_OPTIONS = ("basis_gates", "target", "translation_method", "dt")


def stamped(metadata: Mapping[str, Any], **facts: Any) -> dict[str, Any]:
    """Return a circuit's metadata with more facts for the readers."""
    return {**metadata, STAMP: {**metadata.get(STAMP, {}), **facts}}


def routed_circuits(
    preparation: QuantumCircuit,
    indices: Sequence[int],
    tails: Sequence[QuantumCircuit],
    backend: Backend | None,
    options: Mapping[str, Any],
) -> list[QuantumCircuit]:
    """Return the preparation followed by each tail, which measures the qubits at ``indices``.

    The circuits take the tails' names and metadata, and record the qubits that they read.
    """
    head = preparation.copy()
    head.add_register(ClassicalRegister(len(indices), TOMOGRAPHY_REGISTER))
    head.barrier(*indices)
    head = transpile(head, backend, **{**options, "scheduling_method": None})
    ends = head.layout.final_index_layout() if head.layout else range(head.num_qubits)
    qubits = [int(ends[index]) for index in indices]
    shared = {name: options[name] for name in _SHARED_OPTIONS if name in options}
    level = min(1, options.get("optimization_level") or 0)
    native = transpile(
        list(tails), backend, initial_layout=qubits, optimization_level=level, **shared
    )
    circuits = []
    for tail, own in zip(tails, native, strict=True):
        circuit = head.copy(tail.name)
        wires = range(own.num_qubits) if own.layout else qubits
        circuit.compose(own, wires, head.cregs[-1], inplace=True)
        circuit.metadata = stamped(tail.metadata, qubits=qubits) if backend else tail.metadata
        circuits.append(circuit)
    if options.get("scheduling_method"):
        fixed = {"initial_layout": list(range(head.num_qubits)), "optimization_level": 0}
        return list(transpile(circuits, backend, **{**options, **fixed}))
    return circuits
