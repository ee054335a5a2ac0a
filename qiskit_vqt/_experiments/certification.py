"""Certifying the stabiliser state that a Clifford circuit of any width prepares."""

from collections.abc import Sequence
from dataclasses import asdict, replace

from matplotlib.figure import Figure
from qiskit import QuantumCircuit
from qiskit.providers import Backend
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentConfig,
    ExperimentData,
    Options,
)
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis

from .._certify import certificate_of
from .._data import Draw, Pool, TomographyData
from .._design import covering_settings, random_settings
from .._io import analysis_records
from .._statistics.intervals import checked_confidence
from .._targets import StabilizerGroup, as_circuit, stabilizers_of, unmeasured_steps
from .._util import Metadata, flag, qubit_list, seed_sequence, whole_number
from .options import READOUT_OPTIONS, check_readout_options, known_options, reading_options
from .routing import stamped
from .state import RoutedStateTomography

# More circuits than any job takes.
_MAX_SETTINGS = 100_000


class StateCertification(RoutedStateTomography):
    """Bound the fidelity and the entropy of the state that a Clifford circuit prepares.

    The analysis gives the results ``fidelity_bounds``, ``unmitigated_fidelity_bounds``,
    ``entropy_bounds``, ``certifies_entanglement`` and ``failure_rates``, the artifact
    ``certificate`` (see :func:`certify`), and a figure of each generator's failure rate.

    Args:
        circuit: A Clifford circuit of any width. Of a transpiled one, the qubits of the original
            are measured.
        settings: A number of random stabilisers to measure, which bounds the fidelity closely.
            The default is the fewest settings found that cover a set of generators: two for a GHZ
            state or a two-colourable graph. They bound it closely only when it is near 1.
        seed: Makes the draw repeatable.
        confidence: The level of each interval.
        calibrate: Whether to add two circuits that measure the readout errors of the same qubits,
            in the same job.
        backend: Where it runs.
        physical_qubits: The device's qubit for each of the circuit's.

    The analysis has the further options ``readout``, ``preparation_error`` and
    ``readout_tolerance``, as for :func:`load`, and ``plot``.

    Raises:
        InvalidDataError: If the circuit is not a Clifford circuit, or an argument cannot be used.

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(4)
    >>> _ = circuit.h(0), circuit.cx([0, 1, 2], [1, 2, 3])
    >>> sorted(StateCertification(circuit).settings)
    ['XXXX', 'ZZZZ']
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        settings: int | None = None,
        *,
        seed: int | None = None,
        confidence: float = 0.95,
        calibrate: bool = False,
        backend: Backend | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> None:
        circuit = as_circuit(circuit)
        if physical_qubits is not None:
            physical_qubits = qubit_list(physical_qubits, "physical_qubits", circuit.num_qubits)
        self._check_run(backend, calibrate)
        _, measured = unmeasured_steps(circuit, None)
        group = stabilizers_of(circuit, len(measured))
        self._warn_if_measured(circuit, measured)
        self._seed = int(seed_sequence(seed).entropy)  # type: ignore[arg-type]
        draws: list[Draw] = []
        if settings is None:
            rows = covering_settings(group)
        else:
            count = whole_number(settings, "settings", least=1, most=_MAX_SETTINGS)
            rows, draws = random_settings(group, count, self._seed)
        self._draws = [asdict(draw) for draw in draws]
        self._chosen = rows.tolist()
        analysis = CertificationAnalysis()
        analysis.set_options(stabilizers=group.labels(group.generators), confidence=confidence)
        super().__init__(
            circuit,
            backend=backend,
            physical_qubits=physical_qubits,
            measurement_indices=measured,
            basis_indices=rows.tolist(),
            analysis=analysis,
        )

    def _settings(self) -> list[QuantumCircuit]:
        circuits = super()._settings()
        # Settings that were replaced through the experiment's options are not the draw.
        if [list(each.metadata["m_idx"]) for each in circuits] == self._chosen:
            for circuit, draw in zip(circuits, self._draws, strict=False):
                circuit.metadata = stamped(circuit.metadata, draw=draw)
        return circuits

    def config(self) -> ExperimentConfig:
        """Return what rebuilds the experiment, with the same draw even if no seed was given."""
        config = super().config()
        return replace(config, kwargs={**config.kwargs, "seed": self._seed})


class CertificationAnalysis(BaseAnalysis):
    """The analysis of :class:`StateCertification`, which describes its options."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            stabilizers=(), confidence=0.95, plot=True, **dict.fromkeys(READOUT_OPTIONS)
        )
        return options

    def set_options(self, **fields: object) -> None:
        """Set options. Wrong ones raise here, since an error during analysis is only logged."""
        fields = known_options(self.options, fields)
        merged = {**self.options, **fields}
        checked_confidence(merged["confidence"])
        flag(merged["plot"], "plot")
        check_readout_options(merged)
        super().set_options(**fields)

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        options = self.options
        records, _ = analysis_records(
            experiment_data, PauliMeasurementBasis(), None, options=reading_options(options)
        )
        group = StabilizerGroup.from_labels(options.stabilizers)
        certificate = certificate_of(TomographyData(Pool(records)), group, options.confidence)
        level = {"confidence": certificate.confidence}
        basis = {**level, "mitigated": certificate.is_mitigated}
        extras: dict[str, Metadata] = {
            "fidelity_bounds": {**basis, "method": certificate.method, "notes": certificate.notes},
            "unmitigated_fidelity_bounds": level,
            "entropy_bounds": {**basis, "unit": "bits"},
            "certifies_entanglement": basis,
            "failure_rates": {},
        }
        # No test of fit is made, so nothing earns "good".
        quality = "unknown" if certificate.is_consistent else "bad"
        results = [
            AnalysisResultData(name, getattr(certificate, name), quality=quality, extra=extra)
            for name, extra in extras.items()
        ]
        has_figure = options.plot and getattr(self, "_generate_figures", "always") != "never"
        artifact = ArtifactData(name="certificate", data=certificate)
        return [*results, artifact], [certificate.plot()] if has_figure else []
