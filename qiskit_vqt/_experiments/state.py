"""State tomography on some of the Pauli settings."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Instruction
from qiskit.providers import Backend
from qiskit.quantum_info import Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis
from qiskit_experiments.library.tomography import StateTomography

from .._design import choose_settings
from .._estimators import DEFAULT_ESTIMATOR, Estimator
from .._measurement import clean_label, index_labels, label_indices
from .._targets import TargetLike, Targets, Wires, as_circuit, conditions_of, fingerprint
from .._util import MEASURE_FEWER, InvalidDataError, Metadata, check_qubits, qubit_list
from .analysis import analysis_for
from .routing import RoutedExperiment
from .setups import TARGET_NAME


class RoutedStateTomography(RoutedExperiment, StateTomography):
    """``StateTomography`` whose settings all measure one routing of the preparation."""

    @property
    def settings(self) -> list[str]:
        """The labels of the settings, in the order of the circuits."""
        return index_labels(np.array([row for _, row in self.experiment_options.basis_indices]))


class PartialStateTomography(RoutedStateTomography):
    """``StateTomography`` on a few Pauli settings, with :class:`PartialTomographyAnalysis`.

    Args:
        circuit: What prepares the state.
        settings: Labels, whose rightmost letter is the first measured qubit; or a number of
            settings, which :func:`choose_settings` then picks for the target.
        fitter: An estimator or its name.
        seed: Breaks ties between equally good settings, and seeds the default analysis.
        calibrate: Whether to add two circuits that measure the readout errors of the same qubits,
            in the same job. The analysis and :func:`load` then mitigate those errors.
        target: The intended state, or for conditional tomography a mapping from the outcomes of
            the conditional bits to states. The default is the circuit's own ideal state or states.
        analysis: Another analysis, or None for none. ``fitter`` is for the default one.

    The other arguments are those of ``StateTomography``.

    Raises:
        InvalidDataError: If an argument cannot be used, or a size is past its limit.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1)
    >>> sorted(PartialStateTomography(circuit, settings=3, seed=7).settings)
    ['XX', 'YY', 'ZZ']
    """

    _target_name: str | None = None  # The first release's pickles lack it.

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator | Statevector,
        settings: int | Sequence[str],
        *,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        seed: int | None = None,
        calibrate: bool = False,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        measurement_indices: Sequence[int] | None = None,
        conditional_circuit_clbits: bool | Sequence[int] | Sequence[Clbit] = False,
        target: TargetLike | Mapping[str, TargetLike] | str | None = "default",
        analysis: BaseAnalysis | str | None = "default",
    ) -> None:
        given = circuit
        circuit = as_circuit(circuit)
        if physical_qubits is not None:
            physical_qubits = qubit_list(physical_qubits, "physical_qubits", circuit.num_qubits)
        indices = circuit_indices(measurement_indices, circuit.num_qubits, "measurement_indices")
        check_qubits(len(indices), MEASURE_FEWER)
        self._check_run(backend, calibrate)
        bits = given if isinstance(given, QuantumCircuit) else circuit
        conditions = conditions_of(bits, conditional_circuit_clbits)
        target = self._target_for(target, circuit, Wires(indices, conditions=conditions))
        self._target_name = fingerprint(target)
        super().__init__(
            circuit,
            backend=backend,
            physical_qubits=physical_qubits,
            measurement_indices=indices,
            basis_indices=basis_indices_of(settings, len(indices), target, seed),
            conditional_circuit_clbits=conditions or False,
            analysis=analysis_for(analysis, fitter, seed, calibrate),
            target=target,
        )

    def _metadata(self) -> Metadata:
        return {**super()._metadata(), TARGET_NAME: self._target_name}


def circuit_indices(given: Sequence[int] | None, num_qubits: int, name: str) -> list[int]:
    """Return some of a circuit's qubits, by default all."""
    indices = qubit_list(range(num_qubits) if given is None else given, name)
    if max(indices) >= num_qubits:
        raise InvalidDataError(f"{name} is {indices}, but the circuit has {num_qubits} qubits.")
    return indices


def basis_indices_of(
    settings: int | Iterable[str], width: int, target: Targets | None, seed: int | None
) -> list[list[int]]:
    """Return the host's indices for labels, or for a number of settings to choose."""
    if isinstance(settings, str):
        settings = [settings]
    elif not np.iterable(settings):
        if isinstance(target, Mapping):
            target = None  # The settings must serve every condition.
        settings = choose_settings(settings, target=target, num_qubits=width, seed=seed)
    indices = label_indices(map(clean_label, settings))
    if indices.shape[1] != width:
        raise InvalidDataError(
            f"the settings have {indices.shape[1]} letters; expected {width}, one for each "
            "measured qubit."
        )
    return indices.tolist()
