"""Tomography circuits for a device, with the circuit under test routed once for all of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit_experiments.library.tomography import TomographyExperiment

from .._readers.jobs.parts import STAMP, TOMOGRAPHY_REGISTER

_SHARED_OPTIONS = ("basis_gates", "target", "translation_method", "dt")


class Routed(TomographyExperiment):
    """An experiment whose circuits share one routing, and record what the readers need."""

    _facts: Mapping[str, Any] = {"basis": "pauli"}

    def circuits(self) -> list[QuantumCircuit]:
        """Return a circuit for each setting."""
        circuits = super().circuits()
        for circuit in circuits:
            circuit.metadata = _stamped(circuit.metadata, **self._facts)
        return circuits

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        plain, body, backend = self.circuits(), self._routed_body(), self.backend
        starts = [self.physical_qubits[index] for index in self._prep_indices]
        ends = body.layout.final_index_layout() if body.layout else range(body.num_qubits)
        qubits = [int(ends[index]) for index in self._meas_indices]
        if not body.layout:
            starts = list(self._prep_indices)
        heads = self._native(self._prep_circ_basis, plain, "p_idx", starts) if starts else {}
        tails = self._native(self._meas_circ_basis, plain, "m_idx", qubits)
        circuits = []
        for each in plain:
            circuit, metadata = body.copy(each.name), each.metadata
            if starts:
                circuit.compose(*heads[tuple(metadata["p_idx"])], front=True, inplace=True)
            circuit.compose(*tails[tuple(metadata["m_idx"])], body.cregs[-1], inplace=True)
            circuit.metadata = _stamped(metadata, qubits=qubits) if backend else metadata
            circuits.append(circuit)
        if self.transpile_options.get("scheduling_method"):
            fixed = {"initial_layout": list(range(body.num_qubits)), "optimization_level": 0}
            return list(transpile(circuits, backend, **{**self.transpile_options, **fixed}))
        return circuits

    def _routed_body(self) -> QuantumCircuit:
        body = self._circuit.copy_empty_like()
        options = {**self.transpile_options, "initial_layout": list(self.physical_qubits)}
        if self._prep_indices:
            body.barrier(*self._prep_indices)
            # The transpiler would otherwise borrow an input as an ancilla in the state 0.
            options["qubits_initially_zero"] = False
        body.compose(self._circuit, inplace=True)
        body.add_register(ClassicalRegister(len(self._meas_indices), TOMOGRAPHY_REGISTER))
        body.barrier(*self._meas_indices)
        return transpile(body, self.backend, **{**options, "scheduling_method": None})

    def _native(
        self, basis: Any, circuits: Sequence[QuantumCircuit], name: str, qubits: list[int]
    ) -> dict[tuple[int, ...], tuple[QuantumCircuit, Sequence[int]]]:
        """Return each of the basis's circuits that is used, in native gates, with its wires."""
        options, rows = self.transpile_options, list({tuple(e.metadata[name]) for e in circuits})
        native = transpile(
            [basis.circuit(row) for row in rows],
            self.backend,
            initial_layout=qubits,
            optimization_level=min(1, options.get("optimization_level") or 0),
            **{option: options[option] for option in _SHARED_OPTIONS if option in options},
        )
        wired = ((each, range(each.num_qubits) if each.layout else qubits) for each in native)
        return dict(zip(rows, wired, strict=True))

    def _run_jobs(self, circuits: list[QuantumCircuit], sampler: Any = None, **options: Any) -> Any:
        # Saved experiment data keep nothing of the sampler.
        twirling = getattr(getattr(sampler, "options", None), "twirling", None)
        is_twirled = getattr(twirling, "enable_measure", False) is True and not self._backend_run
        for circuit in circuits:
            circuit.metadata = _stamped(circuit.metadata, twirled=is_twirled)
        return super()._run_jobs(circuits, sampler, **options)


def _stamped(metadata: Mapping[str, Any], **facts: Any) -> dict[str, Any]:
    return {**metadata, STAMP: {**metadata.get(STAMP, {}), **facts}}
