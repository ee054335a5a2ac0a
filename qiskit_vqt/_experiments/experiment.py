"""State tomography on some of the Pauli settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Instruction
from qiskit.providers import Backend
from qiskit.quantum_info import Statevector
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis
from qiskit_experiments.library.tomography import StateTomography

from .._checks import check_qubits
from .._data import Target
from .._data.labels import clean_label, index_labels, label_indices
from .._data.readout import qubit_list
from .._data.target import ideal_state
from .._errors import InvalidDataError
from .._estimators import DEFAULT_ESTIMATOR, Estimator
from .._statistics.choose import choose_settings
from .analysis import PartialTomographyAnalysis


class PartialStateTomography(StateTomography):
    """``StateTomography`` on a few Pauli settings, with :class:`PartialTomographyAnalysis`.

    Args:
        circuit: What prepares the state.
        settings: Labels, whose rightmost letter is the first measured qubit; or a number of
            settings, which :func:`choose_settings` then picks for the target.
        fitter: An estimator or its name.
        seed: Breaks ties between equally good settings.
        target: The intended state. The default is the circuit's ideal state, if it has one.
        analysis: Another analysis, or None for none. ``fitter`` is for the default one.

    The other arguments are those of ``StateTomography``.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.h(0), circuit.cx(0, 1)
    >>> sorted(PartialStateTomography(circuit, settings=3, seed=7).settings)
    ['XX', 'YY', 'ZZ']
    """

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator | Statevector,
        settings: int | Sequence[str],
        *,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        seed: int | None = None,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        measurement_indices: Sequence[int] | None = None,
        conditional_circuit_clbits: bool | Sequence[int] | Sequence[Clbit] = False,
        target: Any = "default",
        analysis: BaseAnalysis | str | None = "default",
    ) -> None:
        circuit = _as_circuit(circuit)
        if physical_qubits is not None:
            physical_qubits = qubit_list(physical_qubits, "physical_qubits", circuit.num_qubits)
        indices = _measured_indices(measurement_indices, circuit.num_qubits)
        if isinstance(target, str) and target == "default":
            target = ideal_state(circuit, indices)
        elif target is not None:
            target = Target.of(target, 2 ** len(indices)).as_qiskit()
        if isinstance(analysis, str):
            analysis = PartialTomographyAnalysis(fitter)
        elif fitter != DEFAULT_ESTIMATOR:
            raise InvalidDataError("fitter is for the default analysis; set it on your own one.")
        super().__init__(
            circuit,
            backend=backend,
            physical_qubits=physical_qubits,
            measurement_indices=indices,
            basis_indices=_basis_indices(settings, len(indices), target, seed),
            conditional_circuit_clbits=conditional_circuit_clbits,
            analysis=analysis,
            target=target,
        )

    @property
    def settings(self) -> list[str]:
        """The labels of the settings, in the order of the circuits."""
        return index_labels(np.array([row for _, row in self.experiment_options.basis_indices]))


def _as_circuit(source: Any) -> QuantumCircuit:
    if isinstance(source, QuantumCircuit):
        return source
    circuit = QuantumCircuit(source.num_qubits)
    if isinstance(source, Statevector):
        circuit.initialize(source)
    else:
        circuit.append(source, circuit.qubits)
    return circuit


def _measured_indices(given: Sequence[int] | None, num_qubits: int) -> list[int]:
    indices = qubit_list(range(num_qubits) if given is None else given, "measurement_indices")
    if max(indices) >= num_qubits:
        raise InvalidDataError(
            f"measurement_indices is {indices}, but the circuit has {num_qubits} qubits."
        )
    check_qubits(len(indices))
    return indices


def _basis_indices(settings: Any, width: int, target: Any, seed: int | None) -> list[list[int]]:
    if isinstance(settings, str):
        settings = [settings]
    elif not np.iterable(settings):
        settings = choose_settings(settings, target=target, num_qubits=width, seed=seed)
    indices = label_indices(map(clean_label, settings))
    if indices.shape[1] != width:
        raise InvalidDataError(
            f"the settings have {indices.shape[1]} letters; expected {width}, one for each "
            "measured qubit."
        )
    return indices.tolist()
