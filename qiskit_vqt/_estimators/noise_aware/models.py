"""The low-rank models, and where the fit of each one starts."""

from dataclasses import replace

import numpy as np

from ..._data import ObservationTable
from ..._util import Matrix
from .low_rank import NoisyFit, NoisyLowRank

# Deep circuits scramble their errors into white noise (Dalzell, Hunter-Jones and Brandão,
# Commun. Math. Phys. 405, 78 (2024)), whose one rate leaves more of the data for the state.
_WHITE_NOISE = "a pure state under white noise"
# Each rank's model and, if it has one, its sparse form.
_LOCAL_NOISE = {
    1: ("a pure state under local noise", "a pure state of few amplitudes under local noise"),
    2: ("a state of rank 2 under local noise", "a sparse state of rank 2 under local noise"),
    4: ("a state of rank 4 under local noise", None),
}
# No column starts emptier than this share of the mean population, or it could never fill.
_SEED_POPULATION = 1e-4
# The sparse penalty ends at amplitudes that give this many counts. Shot noise mimics amplitudes of
# about one count, which it must reach well below to remove.
_LEAST_COUNTS = 0.05
# Above this, a sparse form is only worth its time for a state that looks sparse.
_SMALL_DIM = 64
# Fits within this many nats explain the data equally well: a χ² of 4, or two standard errors.
_TIE = 2.0


def fit_models(
    training: ObservationTable,
    start: Matrix,
    column_phases: Matrix,
    row_phases: Matrix,
    rng: np.random.Generator,
) -> dict[str, NoisyFit]:
    """Fit each rank from the leading eigenvectors of a state. The last takes in all the rest.

    The phases are those of the eigenvectors, largest first, and of a sparse state's amplitudes.
    """
    dim = training.dim
    values, vectors = np.linalg.eigh(start)
    # An eigenvector's own phase is arbitrary, and would undo the spread of the folds' phases.
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(dim)]
    sizes = np.sqrt(np.maximum(values, _SEED_POPULATION / dim))
    columns = (vectors * (sizes * np.abs(largest) / largest))[:, ::-1]
    fits = {}
    for rank, (name, sparse_name) in _LOCAL_NOISE.items():
        if rank >= dim:
            break
        factor = columns[:, :rank].copy()
        factor[:, -1] = columns[:, rank - 1 :] @ column_phases[rank - 1 :]
        fit = fits[name] = NoisyLowRank(training).fit(factor, None, rng)
        if rank == 1 and set(training.space.dims) == {2}:
            fits[_WHITE_NOISE] = NoisyLowRank(training, is_local=False).fit(fit.factor, None, rng)
        if sparse_name and (dim <= _SMALL_DIM or _participation_ratio(fit) < dim / 4):
            fits[sparse_name] = _sparse_fit(training, fit, row_phases, rng)
    return fits


def _sparse_fit(
    training: ObservationTable, fit: NoisyFit, phases: Matrix, rng: np.random.Generator
) -> NoisyFit:
    """Continue a fit with the penalty on B's rows. Its gradual onset passes local optima."""
    steps = 0
    for floor in np.geomspace(1 / training.dim, _LEAST_COUNTS / training.exposure, 3):
        problem = NoisyLowRank(training, floor=floor)
        fit = problem.fit(fit.factor, fit.log_rates, rng)
        steps += fit.steps
    if _participation_ratio(fit) <= 2 * np.log2(training.dim):
        # Shot noise chose any phase that was not measured, through amplitudes that are now gone.
        turns = phases * np.exp(-1j * np.angle(fit.factor[:, 0]))
        turned = problem.fit(fit.factor * turns[:, None], fit.log_rates, rng)
        steps += turned.steps
        if turned.has_settled and turned.value < fit.value + _TIE:
            fit = turned
    return replace(fit, steps=steps)


def _participation_ratio(fit: NoisyFit) -> float:
    """Return how many amplitudes count: 2 in GHZ, log₂ d in W, and d / 2 in a random state."""
    populations = np.linalg.norm(fit.factor, axis=1) ** 2
    return float(1 / (populations @ populations))
