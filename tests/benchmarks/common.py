"""What the studies share: options, resumable parallel runs, the stock fitters and tables."""

import argparse
import warnings
from pathlib import Path

from joblib import Memory, Parallel, delayed
from qiskit_experiments.library.tomography import fitters
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis, PauliPreparationBasis
from tqdm import tqdm

from tests.processes import process_arrays
from tests.simulation import fitter_arrays

STOCK = ("linear_inversion", "cvxpy_linear_lstsq", "cvxpy_gaussian_lstsq")


def study_parser(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a small preset that checks the code")
    parser.add_argument("--jobs", type=int, default=-1, help="joblib workers (default: all cores)")
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path(".study-cache"),
        help="where finished tasks are kept, so that a run resumes; delete it to start afresh",
    )
    return parser


def run_tasks(function, tasks, options):
    """Return function(*task) for each task, in order, computing only those not yet cached."""
    cached = Memory(options.cache, verbose=0).cache(function)
    jobs = (delayed(cached)(*task) for task in tasks)
    results = Parallel(n_jobs=options.jobs, return_as="generator")(jobs)
    return list(tqdm(results, function.__name__, total=len(tasks), disable=None))


def host_fit(fitter, counts, mitigator=None):
    """The stock analysis's state and fitter metadata, for a stock fitter's name or an estimator."""
    is_process = not isinstance(next(iter(counts)), str)
    arrays = process_arrays(counts) if is_process else fitter_arrays(counts)
    function = getattr(fitters, fitter) if isinstance(fitter, str) else fitter
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit, metadata = function(
            *arrays,
            measurement_basis=PauliMeasurementBasis(mitigator),
            measurement_qubits=tuple(range(arrays[2].shape[1])),
            preparation_basis=PauliPreparationBasis() if is_process else None,
            preparation_qubits=tuple(range(arrays[3].shape[1])) or None,
        )
    return fitters.postprocess_fitter(fit, metadata, make_positive=True)[0][0], metadata


def table(header, rows):
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"
