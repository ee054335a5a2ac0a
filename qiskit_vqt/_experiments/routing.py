"""Tomography circuits for a device, with the circuit under test routed once for all of them."""

from collections.abc import Mapping, Sequence

from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import Backend
from qiskit_experiments.library.tomography import TomographyExperiment
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from .._io.jobs import MEASURED_BEFORE, STAMP, TOMOGRAPHY_REGISTER, Job
from .._targets import TargetLike, Targets, Wires, default_target, given_target, measures_first
from .._util import InvalidDataError, Json, JsonObject, Metadata, flag, quoted, warn
from .calibration import calibration_circuits

_SHARED_OPTIONS = ("basis_gates", "target", "translation_method", "dt")


class RoutedExperiment(TomographyExperiment):
    """An experiment whose circuits share one routing, and record what the readers need."""

    _facts: Mapping[str, Json] = {"basis": "pauli"}
    _calibrates = False
    _why_no_target = ""

    def circuits(self) -> list[QuantumCircuit]:
        """Return any calibration circuits, and then a circuit for each setting."""
        return [*self._calibrations(self.num_qubits, list(self._meas_indices)), *self._settings()]

    def _settings(self) -> list[QuantumCircuit]:
        circuits = super().circuits()
        for circuit in circuits:
            circuit.metadata = stamped(circuit.metadata, **self._facts)
        return circuits

    def _calibrations(self, num_qubits: int, measured: list[int]) -> list[QuantumCircuit]:
        if not self._calibrates:
            return []
        circuits = calibration_circuits(num_qubits, measured, self.experiment_type)
        for circuit in circuits:
            circuit.metadata = stamped(circuit.metadata, calibration=True)
        return circuits

    def _check_run(self, backend: object, calibrate: object) -> None:
        """Take in the arguments that say how the circuits run."""
        self._calibrates = flag(calibrate, "calibrate")
        if not isinstance(backend, Backend | None):
            raise InvalidDataError(f"backend is {quoted(backend)}; expected a Backend or None.")

    def _warn_if_measured(self, circuit: QuantumCircuit, qubits: Sequence[int]) -> None:
        if measures_first(circuit, qubits):
            self._facts = {**self._facts, "measured": True}
            warn(MEASURED_BEFORE)

    def _target_for(
        self, target: TargetLike, circuit: QuantumCircuit, wires: Wires
    ) -> Targets | None:
        """Return the checked target. Where the default is out of reach, warn and return None."""
        if not wires.conditions:
            self._warn_if_measured(circuit, wires.outputs)
        if not (isinstance(target, str) and target == "default"):
            return None if target is None else given_target(target, circuit, wires)
        target, self._why_no_target = default_target(circuit, wires)
        if self._why_no_target:
            warn(self._why_no_target)
        return target

    def _transpiled_circuits(self) -> list[QuantumCircuit]:
        logical = self._settings()
        body = self._routed_body()
        backend = self.backend
        starts = [self.physical_qubits[index] for index in self._prep_indices]
        ends = body.layout.final_index_layout() if body.layout else range(body.num_qubits)
        qubits = [int(ends[index]) for index in self._meas_indices]
        if not body.layout:
            starts = list(self._prep_indices)
        heads = self._native(self._prep_circ_basis, logical, "p_idx", starts) if starts else {}
        tails = self._native(self._meas_circ_basis, logical, "m_idx", qubits)
        circuits = self._native_calibrations(body.num_qubits, qubits)
        for each in logical:
            circuit = body.copy(each.name)
            metadata = each.metadata
            if starts:
                circuit.compose(*heads[tuple(metadata["p_idx"])], front=True, inplace=True)
            circuit.compose(*tails[tuple(metadata["m_idx"])], body.cregs[-1], inplace=True)
            circuit.metadata = metadata
            circuits.append(circuit)
        for circuit in circuits if backend else ():
            circuit.metadata = stamped(circuit.metadata, qubits=qubits)
        if self.transpile_options.get("scheduling_method"):
            fixed = {"initial_layout": list(range(body.num_qubits)), "optimization_level": 0}
            return list(transpile(circuits, backend, **{**self.transpile_options, **fixed}))
        return circuits

    def _routed_body(self) -> QuantumCircuit:
        body = self._circuit.copy_empty_like(vars_mode="drop")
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
        self,
        basis: MeasurementBasis | PreparationBasis,
        circuits: Sequence[QuantumCircuit],
        name: str,
        qubits: list[int],
    ) -> dict[tuple[int, ...], tuple[QuantumCircuit, Sequence[int]]]:
        """Return each of the basis's circuits that is used, in native gates, with its wires."""
        rows = list({tuple(each.metadata[name]) for each in circuits})
        native = self._translated([basis.circuit(row) for row in rows], qubits)
        wired = ((each, range(each.num_qubits) if each.layout else qubits) for each in native)
        return dict(zip(rows, wired, strict=True))

    def _native_calibrations(self, num_qubits: int, qubits: list[int]) -> list[QuantumCircuit]:
        """Return the calibration of the physical qubits on which the routing ends."""
        circuits = self._calibrations(num_qubits, qubits)
        return circuits and self._translated(circuits, list(range(num_qubits)))

    def _translated(
        self, circuits: list[QuantumCircuit], qubits: list[int]
    ) -> list[QuantumCircuit]:
        options = self.transpile_options
        native = transpile(
            circuits,
            self.backend,
            initial_layout=qubits,
            optimization_level=min(1, options.get("optimization_level") or 0),
            **{option: options[option] for option in _SHARED_OPTIONS if option in options},
        )
        return list(native)

    def _run_jobs(
        self,
        circuits: list[QuantumCircuit],
        sampler: BaseSamplerV2 | None = None,
        **options: object,
    ) -> list[Job]:
        # Saved experiment data keep nothing of the sampler.
        twirling = getattr(getattr(sampler, "options", None), "twirling", None)
        is_twirled = getattr(twirling, "enable_measure", False) is True and not self._backend_run
        for circuit in circuits:
            circuit.metadata = stamped(circuit.metadata, twirled=is_twirled)
        return super()._run_jobs(circuits, sampler, **options)


def stamped(metadata: JsonObject, **facts: object) -> Metadata:
    """Return a circuit's metadata with further facts for the readers."""
    return {**metadata, STAMP: {**metadata.get(STAMP, {}), **facts}}
