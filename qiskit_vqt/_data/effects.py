"""Observations from arbitrary effects."""

from typing import Any

import numpy as np

from .._arrays import Array, dagger
from .._checks import check_dense, finite_array, positive_number
from .._errors import InvalidDataError
from .._maps import DenseMap
from .observations import Observations, observed_counts
from .sharing import outcomes_per_setting

_ROUNDING = 1e-6
# Noise and corrections can carry a probability a little past its range.
_NEGATIVE_PROBABILITY, _EXCESS_PROBABILITY = -0.05, 1.2


def effect_observations(
    effects: Any, probabilities: Any, counts: Any, unmeasured: Any, shots: Any
) -> Observations:
    """Return the observations of effects with one probability, or one count, each."""
    if (probabilities is None) == (counts is None):
        raise InvalidDataError("give the effects either probabilities or counts, and not both.")
    matrices = effect_matrices(effects, "effects")
    if not len(matrices):
        raise InvalidDataError("there are no data: expected at least one effect.")
    others = _other_effects(unmeasured, matrices.shape[-1])
    name = "probabilities" if counts is None else "counts"
    values = finite_array(probabilities if counts is None else counts, name)
    if values.shape != (len(matrices),):
        raise InvalidDataError(
            f"{name} has shape {values.shape}; expected {len(matrices)}, one for each effect."
        )
    least = _NEGATIVE_PROBABILITY if counts is None else 0
    if values.min() < least:
        raise InvalidDataError(f"{name}[{values.argmin()}] is negative ({values.min():g}).")
    traces = np.einsum("mii->m", matrices).real
    if not traces.any() or values[traces == 0].any():
        raise InvalidDataError(f"effects[{traces.argmin()}] is zero, so it can never occur.")
    if counts is not None:
        if shots is not None:
            raise InvalidDataError("shots goes with probabilities; counts carry their own total.")
        return _from_counts(matrices, values, others)
    excess = values - _EXCESS_PROBABILITY * np.maximum(traces, 1)
    if excess.max() > 0:
        raise InvalidDataError(
            f"probabilities[{excess.argmax()}] is {values[excess.argmax()]:g}, which no state "
            "gives. If these are counts, pass them as counts."
        )
    if shots is None:
        return Observations(DenseMap(matrices[:, None]), values[:, None], None, others)
    table = values.reshape(-1, outcomes_per_setting(matrices, values))
    measured = DenseMap(matrices.reshape(*table.shape, *matrices.shape[1:]))
    totals = np.full((len(table), 1), positive_number(shots, "shots"))
    return Observations(measured, table, totals, others)


def effect_matrices(effects: Any, name: str) -> Array:
    """Return kets (m, d) or matrices (m, d, d) as checked positive matrices."""
    if isinstance(effects, np.ndarray) and effects.ndim > 1:
        check_dense(len(effects), effects.shape[-1])
    array = finite_array(effects, name, complex)
    if array.shape[:1] == (0,):
        return array.reshape(0, 0, 0)
    if array.ndim not in (2, 3) or array.shape[1] != array.shape[-1] or array.shape[1] < 2:
        raise InvalidDataError(
            f"{name} has shape {array.shape}; expected kets (m, d) or matrices (m, d, d), "
            "with d at least 2."
        )
    check_dense(len(array), array.shape[-1])
    if array.ndim == 2:
        return array[:, :, None] * array[:, None, :].conj()
    allowed = _ROUNDING * np.abs(array).max()
    skew = np.abs(array - dagger(array)).max(axis=(1, 2))
    if skew.max() > allowed:
        raise InvalidDataError(f"{name}[{skew.argmax()}] is not Hermitian, so it is not positive.")
    array = (array + dagger(array)) / 2
    least = np.linalg.eigvalsh(array)[:, 0]
    if least.min() < -allowed * array.shape[-1]:
        raise InvalidDataError(
            f"{name}[{least.argmin()}] is not positive: it has the eigenvalue {least.min():.3g}."
        )
    return array


def _other_effects(unmeasured: Any, dim: int) -> DenseMap | None:
    matrices = effect_matrices([] if unmeasured is None else unmeasured, "unmeasured")
    if not len(matrices):
        return None
    if matrices.shape[-1] != dim:
        raise InvalidDataError(
            f"unmeasured has dimension {matrices.shape[-1]}; expected {dim}, as the effects have."
        )
    return DenseMap(matrices[:, None])


def _from_counts(matrices: Array, counts: Array, others: DenseMap | None) -> Observations:
    if not counts.any():
        raise InvalidDataError("there are no data: every count is zero.")
    total = matrices.sum(axis=0)
    mean = np.trace(total).real / len(total)
    if np.abs(total / mean - np.eye(len(total))).max() < _ROUNDING:
        # The effects are a POVM up to a factor, so the total count gives the rate.
        return observed_counts(DenseMap(matrices[None] / mean), counts[None], others)
    shots = np.full((len(counts), 1), counts.sum() / mean)
    measured = DenseMap(matrices[:, None])
    return Observations(measured, counts[:, None] / shots, shots, others, rate_known=False)
