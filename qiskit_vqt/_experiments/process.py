"""Process tomography on some of the circuits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.providers import Backend
from qiskit.quantum_info.operators.base_operator import BaseOperator
from qiskit_experiments.framework import BaseAnalysis, ExperimentConfig
from qiskit_experiments.library.tomography import ProcessTomography
from qiskit_experiments.library.tomography.basis import (
    Pauli6PreparationBasis,
    PauliPreparationBasis,
)

from .._design import choose_circuits
from .._estimators import DEFAULT_ESTIMATOR, Estimator
from .._measurement import FOUR_LETTERS, SIX_LETTERS, checked_label, index_labels
from .._targets import TargetLike, Wires, as_circuit, fingerprint
from .._util import (
    PREPARE_FEWER,
    InvalidDataError,
    Metadata,
    blas_threads_for,
    check_process,
    qubit_list,
    quoted,
    seed_sequence,
    whole_number,
)
from .analysis import analysis_for
from .routing import RoutedExperiment
from .setups import TARGET_NAME
from .state import basis_indices_of, circuit_indices


class PartialProcessTomography(RoutedExperiment, ProcessTomography):
    """``ProcessTomography`` on a few circuits, with :class:`PartialTomographyAnalysis`.

    Args:
        circuit: The process, on up to 5 prepared and 5 measured qubits.
        settings: Pairs of labels, such as ``("0+", "XZ")``: a preparation in the letters of
            ``Statevector.from_label``, and a setting. Or a number of circuits, which are then
            chosen to certify the target.
        fitter: An estimator or its name.
        seed: Breaks ties between equally good circuits, and seeds the default analysis.
        calibrate: Whether to add two circuits that measure the readout errors of the same qubits,
            in the same job. The analysis and :func:`load` then mitigate those errors.
        target: The intended gate, circuit, unitary or channel. The default is the circuit's own.
        analysis: Another analysis, or None for none. ``fitter`` is for the default one.

    The other arguments are those of ``ProcessTomography``.

    Raises:
        InvalidDataError: If an argument cannot be used, or a size is past its limit.

    >>> from qiskit.circuit.library import HGate
    >>> PartialProcessTomography(HGate(), [("0", "X"), ("-", "Z")]).settings
    [('0', 'X'), ('-', 'Z')]
    """

    def __init__(
        self,
        circuit: QuantumCircuit | Instruction | BaseOperator,
        settings: int | Sequence[tuple[str, str]],
        *,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        seed: int | None = None,
        calibrate: bool = False,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
        measurement_indices: Sequence[int] | None = None,
        preparation_indices: Sequence[int] | None = None,
        target: TargetLike | str | None = "default",
        analysis: BaseAnalysis | str | None = "default",
    ) -> None:
        self._given = circuit = as_circuit(circuit)
        if physical_qubits is not None:
            physical_qubits = qubit_list(physical_qubits, "physical_qubits", circuit.num_qubits)
        inputs = circuit_indices(preparation_indices, circuit.num_qubits, "preparation_indices")
        outputs = circuit_indices(measurement_indices, circuit.num_qubits, "measurement_indices")
        widths = len(inputs), len(outputs)
        check_process(2 ** max(widths), advice=PREPARE_FEWER)
        self._check_run(backend, calibrate)
        wires = Wires(outputs, inputs)
        target = self._target_for(target, circuit, wires)
        checked = None if target is None else wires.space.target(target)
        if not np.iterable(settings):
            count = whole_number(settings, "the number of circuits", least=1)
            with blas_threads_for(2 ** sum(widths)):
                rng = np.random.default_rng(seed_sequence(seed))
                settings = choose_circuits(count, widths, checked, rng)
        letters, indices = _basis_indices(settings, widths)
        self._facts = {**self._facts, "preparations": letters}
        self._inputs = (
            PauliPreparationBasis if letters == FOUR_LETTERS else Pauli6PreparationBasis
        )()
        self._target = target
        self._target_name = fingerprint(target)
        super().__init__(
            circuit,
            backend=backend,
            physical_qubits=physical_qubits,
            measurement_indices=outputs,
            preparation_basis=self._inputs,
            preparation_indices=inputs,
            basis_indices=indices,
            analysis=analysis_for(analysis, fitter, seed, calibrate),
            target=target,
        )

    @property
    def settings(self) -> list[tuple[str, str]]:
        """The labels (preparation, setting), in the order of the circuits."""
        inputs, outputs = map(np.array, zip(*self.experiment_options.basis_indices, strict=True))
        labels = index_labels(inputs, self._facts["preparations"])
        return list(zip(labels, index_labels(outputs), strict=True))

    def config(self) -> ExperimentConfig:
        """Return what rebuilds the experiment, in types that the host's encoder can write."""
        config = super().config()
        named = {name: value for name, value in config.kwargs.items() if name != "circuit"}
        named["settings"] = list(map(list, self.settings))
        if not isinstance(named.get("target", ""), str | None):
            named["target"] = self._target
        return replace(config, args=(self._given,), kwargs=named)

    def _metadata(self) -> Metadata:
        return {**super()._metadata(), TARGET_NAME: self._target_name}


def _basis_indices(
    settings: Iterable[tuple[str, str]], widths: tuple[int, int]
) -> tuple[str, list[tuple[list[int], list[int]]]]:
    """Return the letters of the preparation basis, and the host's indices in it."""
    pairs = list(settings)
    for pair in pairs:
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise InvalidDataError(
                f"a circuit is {quoted(pair)}; expected a preparation and a setting, such as "
                '("0+", "XZ").'
            )
    labels = [checked_label(label) for label, _ in pairs]
    for label in labels:
        if len(label) != widths[0]:
            raise InvalidDataError(
                f'the preparation "{label}" has {len(label)} letters; expected {widths[0]}, one '
                "for each prepared qubit."
            )
    letters = SIX_LETTERS if "".join(labels).strip(FOUR_LETTERS) else FOUR_LETTERS
    outputs = basis_indices_of([setting for _, setting in pairs], widths[1], None, None)
    inputs = [[letters.index(letter) for letter in label[::-1]] for label in labels]
    return letters, list(zip(inputs, outputs, strict=True))
