"""The command that reconstructs a state or a process."""

import argparse
from dataclasses import fields
from functools import partial

from .._data import AnyData, observations_of
from .._estimators import DEFAULT_ESTIMATOR, ESTIMATORS, Estimator, as_estimator
from .._io import read_target
from .._reconstruct import reconstruct
from .._report import Report, span
from .._statistics import Metrics
from .._util import located
from .metrics import metric_named
from .pipeline import run_on_files


def run(options: argparse.Namespace) -> None:
    """Fit, print and save."""
    known = {field.name for kind in ESTIMATORS.values() for field in fields(kind)}  # type: ignore[arg-type]
    known -= {"seed", "n_jobs"}  # These reach the estimator through reconstruct.
    given = {name: getattr(options, name) for name in known if getattr(options, name) is not None}
    estimator = as_estimator(
        DEFAULT_ESTIMATOR if options.estimator is None else options.estimator, given
    )
    metrics = {name: metric_named(name) for name in options.metric}
    run_on_files(options, partial(_report, estimator, metrics, options), _summary)


def _report(
    estimator: Estimator, metrics: Metrics, options: argparse.Namespace, data: AnyData
) -> Report:
    target = None
    if options.target is not None:
        space = observations_of(data).space
        with located(options.target):
            target = space.as_qiskit(space.target(read_target(options.target)).array)
    return reconstruct(
        data,
        estimator,
        target=target,
        confidence=options.confidence,
        bootstrap=options.bootstrap,
        seed=options.seed,
        n_jobs=options.jobs,
        metrics=metrics,
    )


def _summary(report: Report) -> dict[str, str]:
    return {
        "fidelity": "-" if report.fidelity is None else f"{report.fidelity:.4f}",
        "fidelity bounds": span(report.fidelity_bounds) if report.fidelity_bounds else "-",
        "entropy": f"{report.entropy:.4f}",
        "purity": f"{report.purity:.4f}",
        "quality": report.quality,
    }
