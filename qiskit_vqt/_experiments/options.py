"""The options that our analyses share. They are checked when set, since the host takes any."""

import numpy as np
from qiskit_experiments.framework import Options

from .._estimators import as_estimator
from .._io import LoadOptions
from .._measurement.readout import ReadoutSource, check_uncertainty
from .._report import check_statistics
from .._statistics import checked_metrics
from .._util import JsonObject, Metadata, flag, seed_sequence, unknown_name

READOUT_OPTIONS = ("readout", "preparation_error", "readout_tolerance")


def known_options(options: Options, fields: Metadata) -> Metadata:
    """Return the fields for this analysis. A broadcast may hold some that are meant for others."""
    if fields.pop("broadcast", False):
        return {name: value for name, value in fields.items() if name in options}
    for name in fields:
        if name not in options:
            raise unknown_name("analysis option", name, options)
    return fields


def check_report_options(options: JsonObject) -> None:
    """Refuse unusable values of the options that every report has."""
    as_estimator(options["fitter"], options.get("fitter_options"))
    check_statistics(options["confidence"], options["bootstrap"], options["n_jobs"])
    checked_metrics(options["metrics"])
    flag(options["plot"], "plot")
    if not isinstance(options["seed"], np.random.Generator):  # Checking one would advance it.
        seed_sequence(options["seed"])
    check_readout_options(options)


def check_readout_options(options: JsonObject) -> None:
    """Refuse unusable values of the options that say how the counts are read."""
    check_uncertainty(options.get("preparation_error"), options.get("readout_tolerance"))
    if not isinstance(options.get("readout"), bool | None):
        ReadoutSource(options["readout"])


def reading_options(options: JsonObject) -> LoadOptions:
    """Return the options that say how the counts are read."""
    return LoadOptions(**{name: options.get(name) for name in READOUT_OPTIONS})


def with_defaults(options: Options, defaults: Options) -> Options:
    """Return the options of a pickled analysis, with any that its release did not have."""
    options.update_options(**{name: defaults[name] for name in defaults if name not in options})
    return options
