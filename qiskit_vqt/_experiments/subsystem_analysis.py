"""A report for each subsystem of wide data."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure
from qiskit.quantum_info import negativity
from qiskit_experiments.database_service.device_component import Qubit
from qiskit_experiments.framework import AnalysisResultData, ArtifactData, ExperimentData, Options
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis

from .._data import Pool, TomographyData
from .._estimators import DEFAULT_ESTIMATOR
from .._io import analysis_records
from .._measurement.readout import ReadoutSource
from .._reconstruct import reconstruct
from .._report import NO_TARGET, Report, draw_device
from .._targets import (
    QiskitTarget,
    Step,
    UnsimulatedError,
    final_measurements,
    ideal_states,
    light_cone,
    steps_of,
)
from .._util import Metadata, ProgressBar, TomographyError, unknown_name, warn
from .options import READOUT_OPTIONS, check_report_options, known_options, reading_options
from .results import NamedFigure, named_figures, state_extra
from .workers import JoblibAnalysis

# Each subsystem has a cone of its own, so these are smaller than a single target's.
_MAX_CONE = 16
_COLORS = {"fidelity": "state_fidelity", "entropy": "entropy", "negativity": "negativity"}
_ALONE = (
    "The intervals hold for this subsystem alone. For those of k subsystems to hold together, "
    "divide 1 - confidence by k."
)


class SubsystemAnalysis(JoblibAnalysis):
    """The analysis of :class:`SubsystemTomography`, which describes its options."""

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            circuit=None,
            subsystems=(),
            fitter=DEFAULT_ESTIMATOR,
            **dict.fromkeys(READOUT_OPTIONS),
            confidence=0.95,
            bootstrap=0,
            seed=None,
            n_jobs=None,
            metrics=None,
            plot=True,
            color=None,
        )
        return options

    def set_options(self, **fields: object) -> None:
        """Set options. Wrong ones raise here, since an error during analysis is only logged."""
        fields = known_options(self.options, fields)
        merged = {**self.options, **fields}
        check_report_options(merged)
        if merged["color"] not in (None, *_COLORS):
            raise unknown_name("color", merged["color"], _COLORS)
        super().set_options(**fields)

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        options = self.options
        results = list[AnalysisResultData | ArtifactData]()
        reading = {name: options.get(name) for name in READOUT_OPTIONS}
        # Errors by physical qubit wait for the subsystems, since they need not cover the others.
        is_given = not isinstance(reading["readout"], bool | None)
        late = reading if is_given and ReadoutSource(reading["readout"]).is_by_qubit else {}
        records, _ = analysis_records(
            experiment_data,
            PauliMeasurementBasis(),
            None,
            options=reading_options({"readout": False} if late else reading),
        )
        physical = experiment_data.metadata.get("m_qubits") or range(len(records[0].setting))
        values: dict[tuple[int, ...], Metadata] = {}
        fits = self._fits(TomographyData(Pool(records)), late)
        for (report, figures), subsystem in zip(fits, options.subsystems, strict=True):
            qubits = tuple(physical[qubit] for qubit in subsystem)
            values[qubits] = {name: value for name, value, _ in figures}
            results += _results(report, figures, subsystem, qubits)
        failures = [
            f"{qubits}: {each['error']}" for qubits, each in values.items() if "error" in each
        ]
        if failures:
            warn(
                f"{len(failures)} of {len(values)} subsystems failed; see the results named "
                f'"error". The first is {failures[0]}'
            )
        if not options.plot or getattr(self, "_generate_figures", "always") == "never":
            return results, []
        has_targets = any("state_fidelity" in each for each in values.values())
        color = options.color or ("fidelity" if has_targets else "entropy")
        shown = {qubits: each.get(_COLORS[color]) for qubits, each in values.items()}
        shown = {qubits: getattr(each, "nominal_value", each) for qubits, each in shown.items()}
        return results, [draw_device(shown, color)]

    def _fits(
        self, data: TomographyData, readout: Metadata
    ) -> Iterator[tuple[Report | None, list[NamedFigure]]]:
        from joblib import Parallel, delayed  # Late, to keep our own import quick.

        options = self.options
        steps = steps_of(options.circuit)
        measured = {steps[at].qubits[0] for at in final_measurements(steps).values()}
        shared = {name: options[name] for name in ("confidence", "bootstrap", "seed", "metrics")}
        shared["estimator"] = options.fitter

        def jobs() -> Iterator[object]:
            for subsystem in options.subsystems:
                cone = light_cone(steps, subsystem, []) if measured.isdisjoint(subsystem) else None
                try:
                    part = data.marginal(subsystem)
                    part = part.with_readout(**readout) if readout else part
                except TomographyError as error:
                    yield delayed(_failure)(error)
                else:
                    yield delayed(_fit)(part, cone, subsystem, shared)

        with self._workers(), ProgressBar("Subsystems", len(options.subsystems), "fit") as bar:
            for fit in Parallel(n_jobs=options.n_jobs, return_as="generator")(jobs()):
                bar.update()
                yield fit


def _fit(
    data: TomographyData, cone: list[Step] | None, subsystem: Sequence[int], options: Metadata
) -> tuple[Report | None, list[NamedFigure]]:
    """Return the report, and its figures, which are slow enough to belong to the worker."""
    try:
        target, reason = _target(cone, subsystem)
        report = reconstruct(data, target=target, n_jobs=1, **options)
        notes = [note for note in report.notes if note != NO_TARGET]
        if target is None:
            notes.append(reason)
        if options["confidence"] is not None:
            notes.append(_ALONE)
        report = report._with_notes(notes)
        figures = [("state", report.state, state_extra(report)), *named_figures(report)]
        if len(subsystem) == 2 and "negativity" not in report.metrics:
            figures.append(("negativity", max(0.0, float(negativity(report.state, [0]))), {}))
        return report, [*figures, ("positive", bool(report.state.is_valid()), {})]
    except Exception as error:  # Whatever stops one subsystem must not lose the others.
        return _failure(error)


def _failure(error: Exception) -> tuple[None, list[NamedFigure]]:
    return None, [("error", f"{type(error).__name__}: {error}", {})]


def _target(cone: list[Step] | None, subsystem: Sequence[int]) -> tuple[QiskitTarget | None, str]:
    if cone is None:
        return None, "No target, so no fidelity: the circuit ends by measuring these qubits."
    try:
        return ideal_states(cone, subsystem, max_qubits=_MAX_CONE)[0], ""
    except UnsimulatedError as error:
        return None, f"No target, so no fidelity: {error}"


def _results(
    report: Report | None,
    figures: list[NamedFigure],
    subsystem: Sequence[int],
    qubits: Sequence[int],
) -> Iterator[AnalysisResultData | ArtifactData]:
    components = list(map(Qubit, qubits))
    quality = report.quality if report else "bad"
    for name, value, extra in figures:
        extra = extra | {"subsystem": list(subsystem)}
        yield AnalysisResultData(
            name, value, quality=quality, extra=extra, device_components=components
        )
    if report:
        yield ArtifactData(name="report", data=report, device_components=components)
