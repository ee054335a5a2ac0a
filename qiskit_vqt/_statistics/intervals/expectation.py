"""A confidence interval for the mean tr(Oρ) of any observable, valid at any number of shots.

If the settings measure all of O, the ends are Chernoff limits on its linear estimate. If not, only
positivity can bound the rest. A fit to some of the shots then says what to look for, and the other
shots give e-values, as for the fidelity.
"""

import numpy as np

from ..._data import AnyData, ObservationTable, fold_counts, marginal, observed, pool_of
from ..._measurement import EffectBasis
from ..._solvers.likelihood import SmoothProblem, solve_factored
from ..._targets import ObservableLike, observable_matrix
from ..._util import InvalidDataError, Matrix, blas_threads_for, warn
from ..readout import interval_warnings
from .alternatives import tuned_e_values
from .chernoff import LinearStatistic
from .conditions import checked_confidence
from .e_values import why_no_e_values

# Up to this width, the other qubits' outcomes are kept: through positivity they can tell more.
_MAX_WHOLE_QUBITS = 6
# The shots that tune the test, and those that are tested. The width grows by 1 / √0.75, or 15%.
_FOLDS = (0.25, 0.75)
# A fit that only tunes the test may stop this many nats short of its optimum.
_ROUGH_GAP = 0.1


def expectation_bounds(
    data: AnyData, observable: ObservableLike, *, confidence: float = 0.95
) -> tuple[float, float]:
    """Return (lower, upper), which hold the true mean of an observable with this confidence.

    The observable need not have been measured. The interval assumes what :func:`fidelity_bounds`
    does, and that the observable was chosen without looking at these counts.

    Args:
        data: Data with shots. They may be of any width, if the observable acts on at most 10
            qubits. For a process the mean is in the Choi state, of trace 1.
        observable: A label such as "XIZ", a ``Pauli``, a ``SparsePauliOp`` or a Hermitian matrix,
            as wide as the data.
        confidence: Between 0 and 1.

    Returns:
        The two ends, within the observable's spectrum. If the data say nothing, its whole range.

    Raises:
        InvalidDataError: If the shots are not known, or the observable is of another size or is
            not Hermitian.

    >>> data = TomographyData.from_counts({"ZZ": {"00": 450, "01": 100, "11": 450}})
    >>> [round(end, 2) for end in expectation_bounds(data, "ZZ")]
    [0.74, 0.85]
    >>> expectation_bounds(data, "YX")[1] > 0.9
    True
    """
    risk = (1 - checked_confidence(confidence)) / 2
    pool = pool_of(data)
    dims = pool.space.dims
    has_marginals = not pool.space.input_dims and not isinstance(pool.model.basis, EffectBasis)
    is_wide = has_marginals and len(dims) > _MAX_WHOLE_QUBITS
    matrix, sites = observable_matrix(observable, dims, is_wide)
    spectrum = np.linalg.eigvalsh(matrix)
    least, most = float(spectrum[0]), float(spectrum[-1])
    if most - least <= 1e-12 * max(abs(least), abs(most)):
        return least, most
    if len(sites) < len(dims):
        if not any(pool.model.basis.outcome_sites(each, sites) for each in pool.settings):
            return least, most
        pool = marginal(pool, sites)
    observations = pool.observations
    if reason := why_no_e_values(observations):
        raise InvalidDataError(f"there is no interval: {reason}")
    scaled = (matrix - least * np.eye(len(matrix))) / (most - least)
    with blas_threads_for(observations.dim):
        lower, upper = (float(np.clip(end, 0, 1)) for end in _limits(observations, scaled, risk))
    bounds = None
    if lower <= upper:
        bounds = least * (1 - lower) + most * lower, least * (1 - upper) + most * upper
    for message in interval_warnings(observations, "expectation value", bounds):
        warn(message)
    return bounds or (least, most)


def _limits(observations: ObservationTable, observable: Matrix, risk: float) -> tuple[float, float]:
    statistic = LinearStatistic.of(observations, observable)
    # Without knowing which values share their shots, the folds would not be independent.
    if not statistic.is_unbiased and observations.sharing.max() == 1:
        tuning, tested = (
            observed(observations, each) for each in fold_counts(observations, _FOLDS)
        )
        if tuning and tested:
            lower, upper = tuned_e_values(tested, observable, _rough_fit(tuning), risk)
            return lower.limit(tested, risk), upper.limit(tested, risk)
    expected = np.maximum(observations.expected(_rough_fit(observations)), 1e-300)
    return statistic.limits(observations, observable, expected, risk)


def _rough_fit(observations: ObservationTable) -> Matrix:
    """Return about the likeliest state. A poor one costs width, and never validity."""
    problem = SmoothProblem(observations.measured, observations.loss())
    return solve_factored(problem, _ROUGH_GAP / observations.exposure).state
