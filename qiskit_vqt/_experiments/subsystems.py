"""Tomography of many small parts of a wide circuit, from one short list of settings."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit.transpiler import CouplingMap
from qiskit_experiments.framework import ExperimentConfig

from .._design import Subsystems, checked_subsystems, choose_settings
from .._estimators import DEFAULT_ESTIMATOR, Estimator
from .._targets import as_circuit
from .._util import InvalidDataError, qubit_list
from .state import RoutedStateTomography, basis_indices_of
from .subsystem_analysis import SubsystemAnalysis


class SubsystemTomography(RoutedStateTomography):
    """Measure all of a circuit's qubits in a few settings, and fit each listed subsystem.

    Each subsystem gets the results and the report of :class:`PartialTomographyAnalysis`, with its
    physical qubits as components, and a pair also its ``negativity``. One that fails gets the
    result ``error`` instead. One figure shows them all.

    Args:
        circuit: What prepares the state.
        subsystems: Lists of up to 6 of the circuit's qubits, each with its qubit 0 first; or a
            ``CouplingMap``, for each of its edges once.
        settings: By default as few as measure every subsystem completely. A smaller number is
            spread evenly, and labels are taken as they are.
        fitter: An estimator or its name.
        confidence: The level of each subsystem's intervals, which hold alone, not all together.
        seed: Makes the settings, the bootstrap and the Bayesian draws repeatable.
        calibrate: Whether to add two circuits that measure the readout errors of the same qubits,
            in the same job. The analysis and :func:`load` then mitigate those errors.
        n_jobs: The workers that fit subsystems, as in joblib, whose active backend is used.
        backend: Where it runs.
        physical_qubits: The device's qubit for each of the circuit's.

    The analysis has the further options ``readout``, ``preparation_error`` and
    ``readout_tolerance``, as for :func:`load`; ``bootstrap``; ``plot``; and ``color``: "fidelity",
    "entropy" or "negativity". A list of matrices has one for each of the circuit's qubits.

    Raises:
        InvalidDataError: If an argument cannot be used, or a size is past its limit.

    >>> from qiskit import QuantumCircuit
    >>> from qiskit.transpiler import CouplingMap
    >>> len(SubsystemTomography(QuantumCircuit(50), CouplingMap.from_line(50)).settings)
    9
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        subsystems: Sequence[Sequence[int]] | CouplingMap,
        *,
        settings: int | Sequence[str] | None = None,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        confidence: float | None = 0.95,
        seed: int | None = None,
        calibrate: bool = False,
        n_jobs: int | None = None,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        circuit = as_circuit(circuit)
        self._subsystems = _listed(subsystems)
        width = circuit.num_qubits
        for each in self._subsystems:
            if max(each) >= width:
                raise InvalidDataError(
                    f"a subsystem is {each}, but the circuit has {width} qubits."
                )
        if physical_qubits is not None:
            physical_qubits = qubit_list(physical_qubits, "physical_qubits", width)
        if not isinstance(settings, Iterable):
            settings = choose_settings(
                settings, subsystems=self._subsystems, num_qubits=width, seed=seed
            )
        self._check_run(backend, calibrate)
        self._warn_if_measured(circuit, [qubit for each in self._subsystems for qubit in each])
        analysis = SubsystemAnalysis()
        analysis.set_options(circuit=circuit, subsystems=self._subsystems, fitter=fitter)
        analysis.set_options(confidence=confidence, seed=seed, n_jobs=n_jobs)
        super().__init__(
            circuit,
            backend=backend,
            physical_qubits=physical_qubits,
            basis_indices=basis_indices_of(settings, width, None, seed),
            analysis=analysis,
        )

    def config(self) -> ExperimentConfig:
        """Return what rebuilds the experiment, in types that the host's encoder can write."""
        config = super().config()
        arguments = (config.args[0], self._subsystems) if len(config.args) > 1 else config.args
        named = {"subsystems": self._subsystems} if len(config.args) < 2 else {}
        return replace(config, args=arguments, kwargs={**config.kwargs, **named})


def _listed(subsystems: Subsystems) -> list[list[int]]:
    """Return the subsystems as given, and each edge of a coupling map once."""
    listed = list(subsystems) if np.iterable(subsystems) else subsystems
    distinct = checked_subsystems(listed)
    if not isinstance(subsystems, CouplingMap):
        distinct = list(dict.fromkeys(tuple(qubit_list(each, "a subsystem")) for each in listed))
    return list(map(list, distinct))
