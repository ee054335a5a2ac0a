"""Records from arbitrary effects."""

import numpy as np
from numpy.typing import ArrayLike

from ..._measurement import EffectBasis, effect_matrices
from ..._util import InvalidDataError, Matrix, Vector, finite_array, positive_number
from ..records import RATES_NOTE, Record, records_from_table, with_notes
from ..sharing import outcomes_per_setting

# Effects that were typed with seven digits still add up to the identity.
_ROUNDING = 1e-6
# Noise and corrections can carry a probability a little past its range.
_NEGATIVE_PROBABILITY, _EXCESS_PROBABILITY = -0.05, 1.2


def effect_records(
    effects: ArrayLike,
    probabilities: ArrayLike | None,
    counts: ArrayLike | None,
    unmeasured: ArrayLike | None,
    shots: float | None,
) -> list[Record]:
    """Return the records of effects with one probability, or one count, each."""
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
        return _records(EffectBasis(matrices[:, None], others), values, None)
    size = outcomes_per_setting(matrices, values)
    basis = EffectBasis(matrices.reshape(-1, size, *matrices.shape[1:]), others)
    return _records(basis, values, positive_number(shots, "shots"))


def _other_effects(unmeasured: ArrayLike | None, dim: int) -> Matrix | None:
    matrices = effect_matrices([] if unmeasured is None else unmeasured, "unmeasured")
    if not len(matrices):
        return None
    if matrices.shape[-1] != dim:
        raise InvalidDataError(
            f"unmeasured has dimension {matrices.shape[-1]}; expected {dim}, as the effects have."
        )
    return matrices[:, None]


def _from_counts(matrices: Matrix, counts: Vector, others: Matrix | None) -> list[Record]:
    if not counts.any():
        raise InvalidDataError("there are no data: every count is zero.")
    total = matrices.sum(axis=0)
    mean = np.trace(total).real / len(total)
    if np.abs(total / mean - np.eye(len(total))).max() < _ROUNDING:
        # The effects are a POVM up to a factor, so the total count gives the rate.
        basis = EffectBasis(matrices[None] / mean, others)
        shots = counts.sum()
    else:
        basis = EffectBasis(matrices[:, None], others, rate_known=False)
        shots = counts.sum() / mean
    records = _records(basis, counts / shots, shots)
    return with_notes(records, RATES_NOTE) if (counts % 1).any() else records


def _records(basis: EffectBasis, frequencies: Vector, shots: float | None) -> list[Record]:
    count = len(basis.effects)
    totals = None if shots is None else np.full((count, 1), shots)
    return records_from_table(
        basis, np.arange(count)[:, None], frequencies.reshape(count, -1), totals
    )
