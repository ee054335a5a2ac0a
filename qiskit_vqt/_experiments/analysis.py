"""The analysis that turns a report into analysis results."""

from dataclasses import replace

from matplotlib.figure import Figure
from qiskit.quantum_info import Choi
from qiskit_experiments.framework import (
    AnalysisConfig,
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    BaseExperiment,
    ExperimentData,
    Options,
)
from qiskit_experiments.library.tomography import (
    ProcessTomography,
    StateTomographyAnalysis,
    TomographyAnalysis,
)
from qiskit_experiments.library.tomography.basis import (
    MeasurementBasis,
    PauliMeasurementBasis,
    PauliPreparationBasis,
    PreparationBasis,
)
from qiskit_experiments.library.tomography.fitters import postprocess_fitter

from .._data import Record
from .._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from .._fitter import Branch, branch_target, conditional_sites, host_metadata, split_into_branches
from .._io import LoadOptions, analysis_records
from .._measurement import mitigator_of
from .._measurement.readout import ReadoutLike, recounted
from .._reconstruct import reconstruct
from .._report import NO_TARGET, Report
from .._statistics import UNSAVED_METRIC, Metrics
from .._util import InvalidDataError, Metadata, quoted
from .options import READOUT_OPTIONS, check_report_options, known_options, reading_options
from .results import named_figures, state_extra
from .routing import RoutedExperiment
from .setups import (
    SETUP_OPTIONS,
    Setup,
    check_alike,
    check_sizes,
    constructing_experiment,
    is_stock,
    stock_target,
)
from .workers import JoblibAnalysis

_PREPARATION = ("preparation_basis", "preparation_qubits")
# The stock analysis's names for the same things.
_SYNONYMS = {"target_bootstrap_samples": "bootstrap", "target_bootstrap_seed": "seed"}


class PartialTomographyAnalysis(JoblibAnalysis, StateTomographyAnalysis):
    """State or process tomography analysis for any subset of the circuits.

    The results are the stock ``state``, ``state_fidelity`` and ``positive``, with ``entropy``,
    ``purity``, ``fidelity_bounds``, ``entropy_bounds``, ``certifies_entanglement`` and
    ``goodness_of_fit``. One figure is attached, and the whole :class:`Report` as the artifact
    "report". Conditional tomography gives the results and the report of each condition, with no
    figure. A process has ``process_fidelity``, ``average_gate_fidelity``, ``completely_positive``
    and ``trace_preserving`` in place of a state's. Several experiments may share one analysis.

    Each argument is also an analysis option. The stock options apply too.

    Args:
        fitter: An estimator or its name.
        confidence: The level of the intervals. None turns them off.
        bootstrap: The number of resamples behind the results' standard errors.
        seed: Makes the bootstrap and any random estimator repeatable.
        n_jobs: The bootstrap's workers, as in joblib.
        metrics: Functions of the estimate by name, as for :func:`reconstruct`. Each is a result.
        plot: Whether to attach the figure.
        readout: Readout errors, as for :func:`load`. The default is the experiment's calibration.
        preparation_error: At most this much of each readout error rate was a wrong preparation.
        readout_tolerance: Each true rate is within this factor of the one that is used.

    Raises:
        InvalidDataError: If an option cannot be used, here or in ``set_options``.

    >>> from qiskit import QuantumCircuit
    >>> from qiskit_experiments.library import StateTomography
    >>> analysis = PartialTomographyAnalysis("vqt_inf", bootstrap=20)
    >>> StateTomography(QuantumCircuit(2), analysis=analysis).analysis.options.fitter
    'vqt_inf'
    """

    _setups: list[Setup]
    _changed: frozenset[str] = frozenset()

    def __init__(
        self,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        *,
        confidence: float | None = 0.95,
        bootstrap: int = 0,
        seed: int | None = None,
        n_jobs: int | None = None,
        metrics: Metrics | None = None,
        plot: bool = True,
        readout: ReadoutLike | bool | None = None,
        preparation_error: float | None = None,
        readout_tolerance: float | None = None,
    ) -> None:
        super().__init__()
        # Copies share the list of setups, but each has its own options that were set since.
        self._setups = []
        self.set_options(
            fitter=fitter,
            confidence=confidence,
            bootstrap=bootstrap,
            seed=seed,
            n_jobs=n_jobs,
            metrics=metrics,
            plot=plot,
            readout=readout,
            preparation_error=preparation_error,
            readout_tolerance=readout_tolerance,
        )

    def __setstate__(self, state: Metadata) -> None:
        # Format 2 had another name for the setups, and format 1 had none.
        super().__setstate__({"_setups": state.get("_claims", []), **state})

    def __json_encode__(self) -> AnalysisConfig:
        # The host's decoder refuses most functions, and the whole experiment with them.
        config = self.config()
        kwargs, options = dict(config.kwargs), dict(config.options)
        for fields in (kwargs, options):
            if fields.get("metrics"):
                fields["metrics"] = dict.fromkeys(fields["metrics"], UNSAVED_METRIC)
        return replace(config, kwargs=kwargs, options=options)

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            fitter=DEFAULT_ESTIMATOR,
            confidence=0.95,
            bootstrap=0,
            seed=None,
            n_jobs=None,
            metrics=None,
            plot=True,
            **dict.fromkeys(READOUT_OPTIONS),
        )
        return options

    def set_options(self, **fields: object) -> None:
        """Set options. Wrong ones raise here, since an error during analysis is only logged."""
        fields = known_options(self.options, fields)
        fields = {_SYNONYMS.get(name, name): value for name, value in fields.items()}
        check_report_options({**self.options, **fields})
        experiment = constructing_experiment(self)
        reason = ""
        is_complete = experiment is not None and "target" in fields
        if is_complete and not isinstance(experiment, ProcessTomography):
            fields |= dict.fromkeys(_PREPARATION)
        check_sizes({**self.options, **fields}, None)
        if isinstance(experiment, RoutedExperiment):
            reason = experiment._why_no_target
        elif is_complete and is_stock(experiment):
            fields["target"], reason = stock_target(experiment)
        check_sizes({**self.options, **fields}, fields.get("target"))
        super().set_options(**fields)
        if is_complete:
            setup = Setup(*(self.options[name] for name in SETUP_OPTIONS))
            self._setups.append(setup._replace(why_no_target=reason))
            self._changed = frozenset()
        else:
            self._changed |= set(fields)

    def _bases_of(self, experiment: BaseExperiment) -> tuple[MeasurementBasis, PreparationBasis]:
        """Return the measurement and preparation bases in which this would read an experiment."""
        given = experiment.config().kwargs
        defaults = {
            "measurement_basis": PauliMeasurementBasis(),
            "preparation_basis": getattr(experiment, "_inputs", PauliPreparationBasis()),
        }
        measured, prepared = (
            self.options[name]
            if len(self._setups) < 2 or name in self._changed
            else given.get(name) or default
            for name, default in defaults.items()
        )
        return measured, prepared

    def _setup_of(self, data: ExperimentData) -> Setup:
        """Return the measurement and the target of these data's own experiment."""
        current = Setup(*(self.options[name] for name in SETUP_OPTIONS))
        experiment = data.experiment
        setups = self._setups
        is_own = getattr(getattr(experiment, "analysis", None), "_setups", None) is setups
        if len(setups) > 1 and (is_own or experiment is None):
            setups = [each for each in setups if each.matches(data.metadata)]
        found = setups[-1] if setups else current
        if is_own and is_stock(experiment):
            measured, prepared = self._bases_of(experiment)
            target, reason = stock_target(experiment)
            found = Setup(measured, found[1], target, prepared, None, reason)
        elif experiment is None:
            check_alike(setups, self._changed)
        return found._replace(
            **{name: self.options[name] for name in self._changed & {*found._fields}}
        )

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        options = self.options
        setup = self._setup_of(experiment_data)
        records, outcomes = analysis_records(
            experiment_data, *setup[:2], *setup[3:5], options=self._reading(experiment_data, setup)
        )
        fixed = conditional_sites(options.conditional_measurement_indices, len(records[0].setting))
        branches = split_into_branches(records, outcomes, fixed)
        with self._workers():
            reports = [self._report(each, setup, records[0], fixed) for each in branches]
        pairs = list(zip(branches, reports, strict=True))
        states, extras = postprocess_fitter(
            [branch.weighted(report.state.data if report else None) for branch, report in pairs],
            host_metadata(branches),
            make_positive=options.rescale_positive,
            trace="auto" if options.rescale_trace else None,
        )
        results = []
        positive = branches[0].space.positivity_result
        for (branch, report), state, extra in zip(pairs, states, extras, strict=True):
            del extra["eigvecs"]
            quality = report.quality if report else None
            extra |= {positive: True, **(state_extra(report) if report else {})}
            results.append(AnalysisResultData("state", state, quality=quality, extra=extra))
            results += [
                AnalysisResultData(name, value, quality=quality, extra=more | branch.condition)
                for name, value, more in (named_figures(report) if report else [])
            ]
        is_positive = all(extra["raw_eigvals"].min() > -1e-9 for extra in extras)
        results.append(AnalysisResultData(positive, is_positive))
        if isinstance(states[0], Choi):
            results.append(AnalysisResultData("trace_preserving", bool(states[0].is_tp(1e-6))))
        for result in results:
            result.extra.update(options.extra)
        artifacts = [ArtifactData(name="report", data=report) for report in reports if report]
        wanted = getattr(self, "_generate_figures", "always") if options.plot else "never"
        figures = [
            report.plot()
            for branch, report in pairs
            if report and not branch.condition and wanted != "never"
            if wanted != "selective" or report.quality == "bad"
        ]
        return [*results, *artifacts], figures

    def _reading(self, data: ExperimentData, setup: Setup) -> LoadOptions:
        """Return the readout options, with the counts behind a mitigated experiment's mitigator."""
        options = dict(self.options)
        mitigator = mitigator_of(setup.measurement_basis)
        is_mitigated = options["extra"].get("mitigated")
        if is_mitigated is False:  # The extra fit of the host's option unmitigated_fit.
            return reading_options({})
        if is_mitigated and mitigator and options["readout"] is None and data.data():
            # The host hands on only the rates, but it ran the calibration with the same shots.
            options["readout"] = recounted(mitigator, sum(data.data(0)["counts"].values()))
        return reading_options(options)

    def _report(
        self, branch: Branch, setup: Setup, record: Record, fixed: list[int]
    ) -> Report | None:
        if branch.data is None:
            return None
        options = self.options
        target, reason = branch_target(setup.target, branch, record.basis, fixed)
        reason = reason or setup.why_no_target
        report = reconstruct(
            branch.data,
            as_estimator(options.fitter, options.fitter_options),
            target=target,
            confidence=options.confidence,
            bootstrap=options.bootstrap,
            seed=options.seed,
            n_jobs=options.n_jobs,
            metrics=options.metrics,
        )
        notes = [reason if reason and note == NO_TARGET else note for note in report.notes]
        if branch.condition:
            condition = ", ".join(f"{name} = {value}" for name, value in branch.condition.items())
            share = f"a share {branch.probability:.3f} of the shots"
            notes.insert(0, f"This is the state given {condition}, {share}.")
        return report._with_notes(notes)


def analysis_for(
    analysis: object, fitter: str | Estimator, seed: int | None, calibrate: bool
) -> BaseAnalysis | None:
    """Return the analysis that an experiment was given, or the default one with this fitter."""
    if isinstance(analysis, str) and analysis == "default":
        return PartialTomographyAnalysis(fitter, seed=seed)
    if not isinstance(analysis, BaseAnalysis | None):
        raise InvalidDataError(
            f'analysis is {quoted(analysis)}; expected an analysis, "default" or None. To choose '
            "the estimator, give it as fitter."
        )
    if fitter != DEFAULT_ESTIMATOR:
        raise InvalidDataError("fitter is for the default analysis; set it on your own one.")
    is_stock = isinstance(analysis, TomographyAnalysis)
    if calibrate and is_stock and not isinstance(analysis, PartialTomographyAnalysis):
        raise InvalidDataError(
            "the stock analysis cannot read calibration circuits. Leave out analysis or calibrate."
        )
    return analysis


# Released pickles name this.
_Claim = Setup
