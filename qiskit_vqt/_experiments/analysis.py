"""The analysis that turns a report into analysis results."""

from math import prod
from typing import Any

from matplotlib.figure import Figure
from qiskit_experiments.framework import AnalysisResultData, ArtifactData, ExperimentData, Options
from qiskit_experiments.library.tomography import StateTomographyAnalysis
from qiskit_experiments.library.tomography.fitters import postprocess_fitter, tomography_fitter_data
from uncertainties import ufloat

from .._checks import check_qubits, seed_sequence
from .._data import Target
from .._data.branches import PROCESS_REFUSAL, Branch, host_metadata, split_into_branches
from .._errors import InvalidDataError, unknown_name
from .._estimators import DEFAULT_ESTIMATOR, Estimator, as_estimator
from .._report import Report, reconstruct
from .._report.reconstruct import check_statistics

# The stock analysis's names for the same things.
_SYNONYMS = {"target_bootstrap_samples": "bootstrap", "target_bootstrap_seed": "seed"}


class PartialTomographyAnalysis(StateTomographyAnalysis):
    """State tomography analysis for any subset of the settings.

    The results are the stock ``state``, ``state_fidelity`` and ``positive``, with ``entropy``,
    ``purity``, ``fidelity_bounds`` and ``goodness_of_fit``. One figure is attached, and the
    whole :class:`Report` as the artifact "report". Conditional tomography gives the results
    of each condition, with no fidelity and no figure.

    Each argument is also an analysis option. The stock options apply too.

    Args:
        fitter: An estimator or its name.
        confidence: The level of the fidelity interval. None turns it off.
        bootstrap: The number of resamples behind the results' standard errors.
        seed: Makes the bootstrap repeatable.
        n_jobs: The bootstrap's workers, as in joblib.
        plot: Whether to attach the figure.
    """

    def __init__(
        self,
        fitter: str | Estimator = DEFAULT_ESTIMATOR,
        *,
        confidence: float | None = 0.95,
        bootstrap: int = 0,
        seed: int | None = None,
        n_jobs: int | None = None,
        plot: bool = True,
    ) -> None:
        super().__init__()
        self.set_options(
            fitter=fitter,
            confidence=confidence,
            bootstrap=bootstrap,
            seed=seed,
            n_jobs=n_jobs,
            plot=plot,
        )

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
        )
        return options

    def set_options(self, **fields: Any) -> None:
        """Set options. Wrong ones raise here, since an error during analysis is only logged."""
        for name in fields:
            if name not in self.options:
                raise unknown_name("analysis option", name, self.options)
        fields = {_SYNONYMS.get(name, name): value for name, value in fields.items()}
        merged = {**self.options, **fields}
        as_estimator(merged["fitter"], merged["fitter_options"])
        check_statistics(merged["confidence"], merged["bootstrap"], merged["n_jobs"])
        if isinstance(merged["seed"], int | float | str):
            seed_sequence(merged["seed"])
        if merged["preparation_basis"] is not None:
            raise InvalidDataError(PROCESS_REFUSAL)
        if (qubits := merged["measurement_qubits"]) is not None:
            check_qubits(len(qubits))
            if fields.get("target") is not None:
                Target.of(fields["target"], prod(merged["measurement_basis"].matrix_shape(qubits)))
        super().set_options(**fields)

    def _run_analysis(
        self, experiment_data: ExperimentData
    ) -> tuple[list[AnalysisResultData | ArtifactData], list[Figure]]:
        options, branches = self.options, self._branches(experiment_data)
        is_conditional = bool(branches[0].condition)
        reports = [self._report(branch, is_conditional) for branch in branches]
        pairs = list(zip(branches, reports, strict=True))
        states, extras = postprocess_fitter(
            [branch.weighted(report.state.data if report else None) for branch, report in pairs],
            host_metadata(branches),
            make_positive=options.rescale_positive,
            trace="auto" if options.rescale_trace else None,
        )
        results = []
        for (branch, report), state, extra in zip(pairs, states, extras, strict=True):
            del extra["eigvecs"]
            quality = report.quality if report else None
            extra |= {"positive": True, **(_state_extra(report) if report else {})}
            results.append(AnalysisResultData("state", state, quality=quality, extra=extra))
            results += [
                AnalysisResultData(name, value, quality=quality, extra=more | branch.condition)
                for name, value, more in (_figures(report) if report else [])
            ]
        is_positive = all(extra["raw_eigvals"].min() > -1e-9 for extra in extras)
        results.append(AnalysisResultData("positive", is_positive))
        for result in results:
            result.extra.update(options.extra)
        artifacts = [ArtifactData(name="report", data=report) for report in reports if report]
        drawn = [] if is_conditional or not options.plot else reports
        return [*results, *artifacts], [report.plot() for report in drawn if report]

    def _branches(self, experiment_data: ExperimentData) -> list[Branch]:
        options, runs = self.options, experiment_data.data()
        if not runs or any("m_idx" not in (run.get("metadata") or {}) for run in runs):
            raise InvalidDataError(
                "there are no tomography data: expected circuits with m_idx in their metadata. "
                "For other results, use load with settings, then reconstruct."
            )
        width = len(runs[0]["metadata"]["m_idx"])
        check_qubits(width)
        qubits = options.measurement_qubits
        if qubits is None:
            qubits = experiment_data.metadata.get("m_qubits", range(width))
        shape = options.measurement_basis.outcome_shape(qubits)
        outcomes, _, settings, preparations = tomography_fitter_data(runs, outcome_shape=shape)
        conditional = options.conditional_measurement_indices
        if isinstance(conditional, bool):
            conditional = range(width) if conditional else None
        return split_into_branches(
            outcomes, settings, preparations, options.measurement_basis, qubits, conditional
        )

    def _report(self, branch: Branch, is_conditional: bool) -> Report | None:
        if branch.data is None:
            return None
        options = self.options
        return reconstruct(
            branch.data,
            as_estimator(options.fitter, options.fitter_options),
            target=None if is_conditional else options.target,
            confidence=options.confidence,
            bootstrap=options.bootstrap,
            seed=options.seed,
            n_jobs=options.n_jobs,
        )


def _state_extra(report: Report) -> dict[str, Any]:
    fitter = {"fitter": report.estimator.name, "converged": report.converged}
    return {
        "fitter_metadata": fitter | {"objective": report.objective, **report.evidence},
        "measured_parameters": report.measured_parameters,
        "notes": list(report.notes),
    }


def _figures(report: Report) -> list[tuple[str, Any, dict[str, Any]]]:
    """Return the name, value and extra fields of each result beside the state."""

    def with_error(name: str) -> Any:
        value, error = getattr(report, name), report.errors.get(name)
        return ufloat(value, error) if error else value

    bootstrap: dict[str, Any] = {}
    if report.errors or report.bootstrap_failures:
        bootstrap["bootstrap_samples"] = list(report.bootstrap_fidelities)
        bootstrap["bootstrap_failures"] = report.bootstrap_failures
    figures = [
        ("state_fidelity", with_error("fidelity"), bootstrap),
        ("fidelity_bounds", report.fidelity_bounds, {"confidence": report.confidence}),
        ("entropy", with_error("entropy"), {"unit": "bits"}),
        ("purity", with_error("purity"), {}),
        ("goodness_of_fit", report.goodness_of_fit, {}),
    ]
    return [figure for figure in figures if figure[1] is not None]
