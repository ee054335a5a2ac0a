"""The analysis that turns a report into analysis results."""

import inspect
from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from qiskit_experiments.framework import (
    AnalysisResultData,
    ArtifactData,
    BaseAnalysis,
    ExperimentData,
    Options,
)
from qiskit_experiments.library.tomography import (
    ProcessTomography,
    StateTomography,
    StateTomographyAnalysis,
    TomographyAnalysis,
)
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis
from qiskit_experiments.library.tomography.fitters import postprocess_fitter

from .._checks import MEASURE_FEWER, PREPARE_FEWER, check_process, check_qubits
from .._data.branches import (
    NO_CONDITIONAL_PROCESS,
    Branch,
    conditional_sites,
    host_metadata,
    split_into_branches,
)
from .._data.calibrations import recounted
from .._data.channels import channel_target
from .._data.host_bases import mitigator_of
from .._data.records import Record
from .._errors import InvalidDataError, quoted
from .._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from .._readers.load import analysis_records
from .._readers.options import Options as ReadingOptions
from .._report import Report, reconstruct
from .._report.notes import NO_TARGET
from .options import READOUT_OPTIONS, check_report_options, known_options, reading_options
from .results import named_figures, state_extra
from .routing import Routed
from .targets import (
    Wires,
    as_circuit,
    branch_target,
    checked_target,
    conditions_of,
    default_target,
    fingerprint,
)
from .workers import OnCallersWorkers

# The key under which our experiment's metadata name its target.
TARGET_NAME = "target_name"
_CLAIMED = (
    "measurement_basis",
    "measurement_qubits",
    "target",
    "preparation_basis",
    "preparation_qubits",
)
_PREPARATION = ("preparation_basis", "preparation_qubits")
# The stock analysis's names for the same things.
_SYNONYMS = {"target_bootstrap_samples": "bootstrap", "target_bootstrap_seed": "seed"}


class _Claim(NamedTuple):
    """The options that an experiment sets when it is given an analysis."""

    measurement_basis: Any
    measurement_qubits: Any
    target: Any
    preparation_basis: Any = None
    preparation_qubits: Any = None
    why_no_target: str = ""


class PartialTomographyAnalysis(OnCallersWorkers, StateTomographyAnalysis):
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
        seed: Makes the bootstrap and the Bayesian draws repeatable.
        n_jobs: The bootstrap's workers, as in joblib.
        plot: Whether to attach the figure.
        readout: Readout errors, as for :func:`load`. The default is the experiment's calibration.
        preparation_error: At most this much of each readout error rate was a wrong preparation.
        readout_tolerance: Each true rate is within this factor of the one that is used.
    """

    _claims: list[_Claim]
    _changed: frozenset[str] = frozenset()

    def __init__(
        self,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        *,
        confidence: float | None = 0.95,
        bootstrap: int = 0,
        seed: int | None = None,
        n_jobs: int | None = None,
        plot: bool = True,
        readout: Any = None,
        preparation_error: float | None = None,
        readout_tolerance: float | None = None,
    ) -> None:
        super().__init__()
        # Copies share the list of claims, but each has its own options that were set since.
        self._claims = []
        self.set_options(
            fitter=fitter,
            confidence=confidence,
            bootstrap=bootstrap,
            seed=seed,
            n_jobs=n_jobs,
            plot=plot,
            readout=readout,
            preparation_error=preparation_error,
            readout_tolerance=readout_tolerance,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"_claims": [], **state})

    @classmethod
    def _default_options(cls) -> Options:
        options = super()._default_options()
        options.update_options(
            fitter=DEFAULT_ESTIMATOR,
            confidence=0.95,
            bootstrap=0,
            seed=None,
            n_jobs=None,
            plot=True,
            **dict.fromkeys(READOUT_OPTIONS),
        )
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options. Wrong ones raise here, since an error during analysis is only logged."""
        fields = known_options(self.options, fields)
        fields = {_SYNONYMS.get(name, name): value for name, value in fields.items()}
        check_report_options({**self.options, **fields})
        experiment, reason = _constructing_experiment(self), ""
        is_claim = experiment is not None and "target" in fields
        if is_claim and not isinstance(experiment, ProcessTomography):
            fields |= dict.fromkeys(_PREPARATION)
        _check_sizes({**self.options, **fields}, None)
        if isinstance(experiment, Routed):
            reason = experiment._why_no_target
        elif is_claim and _is_stock(experiment):
            fields["target"], reason = _stock_target(experiment)
        _check_sizes({**self.options, **fields}, fields.get("target"))
        super().set_options(**fields)
        if is_claim:
            claim = _Claim(*(self.options[name] for name in _CLAIMED))
            self._claims.append(claim._replace(why_no_target=reason))
            self._changed = frozenset()
        else:
            self._changed |= set(fields)

    def _bases_of(self, experiment: Any) -> tuple[Any, Any]:
        """Return the measurement and preparation bases in which this would read an experiment."""
        given = experiment.config().kwargs
        defaults = {
            "measurement_basis": PauliMeasurementBasis(),
            "preparation_basis": getattr(experiment, "_inputs", PauliPreparationBasis()),
        }
        measured, prepared = (
            self.options[name]
            if len(self._claims) < 2 or name in self._changed
            else given.get(name) or default
            for name, default in defaults.items()
        )
        return measured, prepared

    def _claim(self, data: ExperimentData) -> _Claim:
        """Return the measurement and the target of these data's own experiment."""
        current = _Claim(*(self.options[name] for name in _CLAIMED))
        experiment, claims = data.experiment, self._claims
        is_own = getattr(getattr(experiment, "analysis", None), "_claims", None) is claims
        if len(claims) > 1 and (is_own or experiment is None):
            qubits, name = data.metadata.get("m_qubits"), data.metadata.get(TARGET_NAME)
            claims = [each for each in claims if _listed(each.measurement_qubits) == qubits]
            claims = [
                e for e in claims if _listed(e.preparation_qubits) == data.metadata.get("p_qubits")
            ]
            claims = [each for each in claims if name in (None, fingerprint(each.target))]
        found = claims[-1] if claims else current
        if is_own and _is_stock(experiment):
            measured, prepared = self._bases_of(experiment)
            target, reason = _stock_target(experiment)
            found = _Claim(measured, found[1], target, prepared, None, reason)
        elif experiment is None:
            _check_alike(claims, self._changed)
        return found._replace(
            **{name: self.options[name] for name in self._changed & {*found._fields}}
        )

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        options, claim = self.options, self._claim(experiment_data)
        records, outcomes = analysis_records(
            experiment_data, *claim[:2], *claim[3:5], options=self._reading(experiment_data, claim)
        )
        fixed = conditional_sites(options.conditional_measurement_indices, len(records[0].setting))
        branches = split_into_branches(records, outcomes, fixed)
        with self._workers():
            reports = [self._report(each, claim, records[0], fixed) for each in branches]
        pairs = list(zip(branches, reports, strict=True))
        states, extras = postprocess_fitter(
            [branch.weighted(report.state.data if report else None) for branch, report in pairs],
            host_metadata(branches),
            make_positive=options.rescale_positive,
            trace="auto" if options.rescale_trace else None,
        )
        results, is_process = [], records[0].preparation is not None
        positive = "completely_positive" if is_process else "positive"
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
        if is_process:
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

    def _reading(self, data: ExperimentData, claim: _Claim) -> ReadingOptions:
        """Return the readout options, with the counts behind a mitigated experiment's mitigator."""
        options, mitigator = dict(self.options), mitigator_of(claim.measurement_basis)
        is_mitigated = options["extra"].get("mitigated")
        if is_mitigated is False:  # The extra fit of the host's option unmitigated_fit.
            return reading_options({})
        if is_mitigated and mitigator and options["readout"] is None and data.data():
            # The host hands on only the rates, but it ran the calibration with the same shots.
            options["readout"] = recounted(mitigator, sum(data.data(0)["counts"].values()))
        return reading_options(options)

    def _report(
        self, branch: Branch, claim: _Claim, record: Record, fixed: list[int]
    ) -> Report | None:
        if branch.data is None:
            return None
        options = self.options
        target, reason = branch_target(claim.target, branch, record.basis, fixed)
        reason = reason or claim.why_no_target
        report = reconstruct(
            branch.data,
            as_estimator(options.fitter, options.fitter_options),
            target=target,
            confidence=options.confidence,
            bootstrap=options.bootstrap,
            seed=options.seed,
            n_jobs=options.n_jobs,
        )
        notes = [reason if reason and note == NO_TARGET else note for note in report.notes]
        if branch.condition:
            condition = ", ".join(f"{name} = {value}" for name, value in branch.condition.items())
            share = f"a share {branch.probability:.3f} of the shots"
            notes.insert(0, f"This is the state given {condition}, {share}.")
        return replace(report, notes=tuple(notes))


def analysis_for(analysis: Any, fitter: str | Estimator, seed: Any, calibrate: bool) -> Any:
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


def _constructing_experiment(analysis: BaseAnalysis) -> Any:
    """Return the experiment whose constructor is setting this analysis's options, if one is.

    The host hands an analysis no experiment, and a component of a composite one sees none when it
    runs either. The target that the host hands over can be wrong, so the circuit is needed.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "__init__":
        frame = frame.f_back
    caller = frame and frame.f_locals.get("self")
    is_experiment = isinstance(caller, StateTomography | ProcessTomography)
    return caller if is_experiment and getattr(caller, "analysis", None) is analysis else None


def _listed(qubits: Any) -> list[int] | None:
    return None if qubits is None else list(qubits)


def _check_sizes(options: dict[str, Any], target: Any) -> None:
    """Refuse a measurement that is too large, and a new target that does not fit it."""
    measured, prepared = options["measurement_qubits"], options["preparation_qubits"]
    is_process = options["preparation_basis"] is not None
    if is_process and any(options[name] for name in options if name.startswith("conditional_")):
        raise InvalidDataError(NO_CONDITIONAL_PROCESS)
    if measured is None or (is_process and prepared is None):
        return
    check_qubits(len(measured), MEASURE_FEWER)
    dim = int(prod(options["measurement_basis"].matrix_shape(measured)))
    if is_process:
        inputs = int(prod(options["preparation_basis"].matrix_shape(prepared)))
        check_process(inputs, dim, advice=PREPARE_FEWER)
        if target is not None:
            channel_target(target, inputs, dim)
    elif target is not None:
        checked_target(target, None if options["conditional_measurement_indices"] else dim)


def _is_stock(experiment: Any) -> bool:
    """Whether the experiment was made by one of the host's constructors, with known arguments."""
    return type(experiment).__init__ in (StateTomography.__init__, ProcessTomography.__init__)


def _stock_target(experiment: StateTomography | ProcessTomography) -> tuple[Any, str]:
    """Return a stock experiment's target, or None and the reason.

    The host's own default misses nested resets, and gives up on measurements.
    """
    config = experiment.config()
    arguments = config.kwargs
    if not isinstance(target := arguments.get("target", "default"), str):
        return target, ""
    circuit = as_circuit(config.args[0] if config.args else arguments["circuit"])
    every = range(circuit.num_qubits)
    inputs = arguments.get("preparation_indices") or every
    wires = Wires(
        arguments.get("measurement_indices") or every,
        inputs if isinstance(experiment, ProcessTomography) else (),
        conditions_of(circuit, arguments.get("conditional_circuit_clbits")),
    )
    return default_target(circuit, wires)


def _check_alike(claims: list[_Claim], changed: frozenset[str]) -> None:
    targets = {fingerprint(each.target) for each in claims if "target" not in changed}
    names = {"measurement_basis", "preparation_basis"} - changed
    bases = [[getattr(each, name) for name in names] for each in claims]
    if len(targets) > 1 or any(basis != bases[0] for basis in bases):
        raise InvalidDataError(
            "several experiments share this analysis, and these data do not say which one they "
            "are from. Give each experiment a PartialTomographyAnalysis of its own."
        )
