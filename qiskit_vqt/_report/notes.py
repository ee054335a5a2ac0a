"""What a report says in words about its own figures."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data import Agreement, ObservationTable
from .._design import next_settings
from .._measurement.readout import Readout, Uncertainty
from .._solvers.numerics import Solution
from .._statistics import VISIBLE_FIDELITY, best_case_fidelity
from .._statistics.intervals import fidelity_interval, why_no_bounds, why_no_entropy_bounds
from .._statistics.readout import REJECTION_LEVEL, broken_interval
from .._targets import Target
from .._util import Indices, Matrix, inner

# Beyond these the intervals take minutes, so they must be asked for.
_MAX_DEFAULT_FIDELITY_DIM, _MAX_DEFAULT_ENTROPY_DIM = 1024, 256
# The last digit that a report prints.
_PRINTED = 1e-4
# A smaller stacking weight is within its own shot noise.
_LEAST_WEIGHT = 0.05
# In bits. One unknown sign or phase adds 1, and the shot noise of a well measured state far less.
_NOTABLE_DISAGREEMENT = 0.5
NO_TARGET = "No fidelity or interval: no target was given."


def explained_bounds(
    observations: ObservationTable,
    target: Target | None,
    confidence: float | None,
    fidelity: float | None,
) -> tuple[tuple[float, float] | None, list[str]]:
    """Return the interval with its oddities, or None with the reason."""
    if confidence is None:
        return None, []
    if target is None or fidelity is None:
        return None, [NO_TARGET]
    if reason := why_no_bounds(observations, target):
        return None, [f"No fidelity interval: {reason}"]
    if observations.dim > _MAX_DEFAULT_FIDELITY_DIM:
        return None, [
            "No fidelity interval: above 10 qubits it takes minutes; call fidelity_bounds."
        ]
    bounds = fidelity_interval(observations, target, confidence)
    if broken := broken_interval("fidelity", bounds):
        return bounds or (0.0, 1.0), [broken]
    assert bounds is not None
    return bounds, list(filter(None, [outside_interval("fidelity", fidelity, bounds)]))


def outside_interval(quantity: str, estimate: float, bounds: tuple[float, float]) -> str:
    """Return why the estimate's fidelity or entropy is outside its interval, if it is."""
    lower, upper = bounds
    if lower - _PRINTED <= estimate <= upper + _PRINTED:
        return ""
    is_too_pure = estimate > upper if quantity == "fidelity" else estimate < lower
    cause = "shot noise and unmeasured directions blur an estimate"
    if is_too_pure:
        cause = "a fit to few shots is too pure"
    return (
        f"The estimate's {quantity} is outside the interval because {cause}, while the interval "
        "uses no estimate and is the one to quote."
    )


def readout_assumption(observations: ObservationTable) -> str:
    """Return what the intervals assume about the readout, in one line."""
    if observations.model.basis.has_normal_errors:
        return "As the Estimator left it: errors that it did not mitigate count as the state's."
    if not observations.readouts:
        return "Not mitigated: the intervals count any readout errors as the state's."
    return f"The intervals assume {assumed_rates(observations.readouts)}."


def assumed_rates(readouts: Sequence[Readout]) -> str:
    """Return what mitigating these errors takes as known."""
    known = dict.fromkeys(_known_rates(each.calibration.uncertainty) for each in readouts)
    crosstalk = ", and no crosstalk" if all(each.is_local for each in readouts) else ""
    return f"{' or '.join(known)}{crosstalk}"


def _known_rates(uncertainty: Uncertainty) -> str:
    limits = []
    if uncertainty.source == "counted":
        limits.append("shot noise")
    if uncertainty.tolerance > 1:
        limits.append(f"a factor of {uncertainty.tolerance:g}")
    if uncertainty.preparation_error:
        limits.append(f"{100 * uncertainty.preparation_error:g}% wrong preparations")
    kind = "calibrated" if uncertainty.source == "counted" else uncertainty.source
    if not limits:
        return f"that the {kind} readout rates are exact"
    return f"the {kind} readout rates, up to {' and '.join(limits)}"


def assumption_notes(
    observations: ObservationTable, confidence: float | None, bootstrap: int
) -> list[str]:
    """Return what the intervals and the bootstrap assume of the readout and of shared shots."""
    notes = []
    if observations.shots is None:
        return []
    if confidence is not None and observations.readouts:
        notes.append(readout_assumption(observations))
    if confidence is not None and observations.sharing.max() > 1:
        notes.append(
            "The intervals allow that strings which one setting reads, here up to "
            f"{observations.sharing.max():.0f}, share their shots. The settings' counts give "
            "narrower ones."
        )
    has_single_effects = (
        observations.rate_known and observations.measured.shape[1] == 1 < observations.measured.size
    )
    if bootstrap and (observations.sharing.max() > 1 or has_single_effects):
        notes.append(
            "The bootstrap cannot tell which values shared their shots, and draws each with shots "
            "of its own. If some did share them, its errors may be too small."
        )
    return notes


def entropy_notes(observations: ObservationTable, confidence: float | None) -> list[str]:
    """Return the reason that there is no entropy interval, if one was wanted."""
    reason = why_no_entropy_bounds(observations)
    if not reason and observations.dim > _MAX_DEFAULT_ENTROPY_DIM:
        reason = "above 8 qubits it takes minutes; call entropy_bounds."
    return [f"No entropy interval: {reason}"] if reason and confidence is not None else []


def estimate_notes(
    fit: Solution,
    observations: ObservationTable,
    target: Target | None,
    measured_parameters: int,
    entropy: float,
) -> Iterator[str]:
    """Yield the reasons that another estimate might do as well."""
    if "entropy_drift" in fit.details:
        yield (
            "The best fit is only barely defined: a state that fits as well, to rounding, lies "
            f"{fit.details['entropy_drift']:.1g} away in trace distance. This one has more entropy."
        )
    is_partial = measured_parameters < observations.space.free_parameters
    if "weights" in fit.details:
        yield _stacking_in_words(fit.details["weights"], is_partial)
        yield _disagreement(fit.details["entropy_of_fits"], entropy)
    if is_partial and target is not None and not target.is_pure and fit.posterior is None:
        yield (
            "Partial data seldom fix a mixed state: others that fit about as well can have a very "
            "different fidelity and entropy. Compare a fit with entropy_weight = dimension / total "
            "shots."
        )
    if "gap" not in fit.evidence and not observations.rate_known:
        yield "The rate of these counts is unknown, which the estimator must allow for itself."


def _stacking_in_words(weights: dict[str, float], is_partial: bool) -> str:
    best, *others = sorted(weights, key=weights.__getitem__, reverse=True)
    named = [f"{name} ({weights[name]:.0%})" for name in others if weights[name] >= _LEAST_WEIGHT]
    rest = f", then {'; '.join(named)}" if named else ""
    words = f"Of the models, {best} explains the data best (weight {weights[best]:.0%}){rest}."
    if not is_partial:
        return words
    return (
        f"{words} That is judged on the measured settings alone: what they do not see is filled "
        "in by the models, and may be wrong. The intervals assume no model."
    )


def _disagreement(entropy_of_fits: float, entropy: float) -> str:
    if entropy - entropy_of_fits < _NOTABLE_DISAGREEMENT:
        return ""
    return (
        "The models' fits disagree, so the data leave the state open. The estimate is their "
        f"average, with {entropy:.2f} bits of entropy; a single fit has about "
        f"{entropy_of_fits:.2f}. Measure more settings or shots."
    )


def blindness(
    observations: ObservationTable, target: Target | None, fidelity: float, fit: Solution
) -> tuple[str, list[str]]:
    """Return a warning and better settings, if a low fidelity would be the settings' fault."""
    # A model's high fidelity may be its own guess, and shows nothing of the settings.
    has_model = "weights" in fit.details
    if target is None or (fidelity >= VISIBLE_FIDELITY and not has_model):
        return "", []
    best_case = best_case_fidelity(observations, target)
    if best_case >= VISIBLE_FIDELITY:
        return "", []
    warning = (
        f"These settings cannot see the target: even a perfect {observations.space.operation} "
        f"would show a fidelity of about {best_case:.2f}{' without a model' if has_model else ''}."
    )
    if observations.model.preparations:
        return f"{warning} Run more circuits; PartialProcessTomography can choose them.", []
    if observations.pauli_settings is None:
        return warning, []
    taken, width = np.unique(observations.pauli_settings, axis=0).shape
    count = min(max(2, width), 3**width - taken)
    suggested = (
        next_settings(count, width, target, observations, np.random.default_rng(0)) if count else []
    )
    return f"{warning} Measure {', '.join(suggested)} next." if suggested else warning, suggested


def conflict(agreement: Agreement | None) -> str:
    """Return a warning if the repeats of a setting disagree."""
    if agreement is None or agreement.p_value >= REJECTION_LEVEL:
        return ""
    return (
        f"Repeats of a setting disagree (p = {max(agreement.p_value, 1e-300):.0e}), so these "
        "counts are of several states, or of one that drifted. The figures are of their average."
    )


def convention_notes(
    observations: ObservationTable, state: Matrix, target: Target | None
) -> list[str]:
    """Return a note if a low fidelity would be high in another convention."""
    dims = observations.space.dims
    if target is None or (fidelity := target.fidelity(state)) >= VISIBLE_FIDELITY:
        return []
    # A process's inputs are reversed among themselves, and so are its outputs.
    cut = len(observations.space.input_dims)
    axes = list(range(len(dims)))
    axes = axes[:cut][::-1] + axes[cut:][::-1]
    places = np.arange(len(state)).reshape(dims[::-1]).transpose(axes)
    reversal = places.ravel()
    order = 'the qubits in reversed order (qubit_order="left" in load, if it was "right")'
    sign = "the sign of Y changed, which conjugates the state (for photons, see circular in load)"
    alternatives = {sign: state.conj()}
    if axes != sorted(axes) and places.shape == dims[::-1]:
        mirrored = state[np.ix_(reversal, reversal)]
        alternatives = {order: mirrored, **alternatives, f"{order} and {sign}": mirrored.conj()}
    found = {change: target.fidelity(alternative) for change, alternative in alternatives.items()}
    best = max(found.values())
    change = next(change for change, value in found.items() if value > best - 0.01)
    if best > 0.5 and best - fidelity > max(0.1, (1 - fidelity) / 2):
        return [f"The fidelity would be {found[change]:.3f} with {change}. Nothing was changed."]
    return _outcome_order(observations, target, reversal, fidelity)


def _outcome_order(
    observations: ObservationTable, target: Target, reversal: Indices, fidelity: float
) -> list[str]:
    """Return a note if the counts follow the target once only their bits are reversed."""
    if observations.pauli_settings is None:
        return []
    flat = 1 / observations.dim
    signal = observations.frequencies - flat
    mirrored = target.matrix[np.ix_(reversal, reversal)]

    def likeness(matrix: Matrix, columns: Indices | slice) -> float:
        ideal = observations.measured.forward(matrix) - flat
        return inner(signal[:, columns], ideal) / max(inner(ideal, ideal), 1e-9)

    alternatives = {
        '("right", "left")': likeness(target.matrix, reversal),
        '("left", "right")': likeness(mirrored, reversal),
    }
    option = max(alternatives, key=alternatives.__getitem__)
    given = likeness(target.matrix, slice(None))
    if alternatives[option] < max(0.7, (1 + max(given, fidelity)) / 2 + 0.05):
        return []
    return [
        "The counts follow the target if labels and outcomes have the qubits in reversed order "
        f"to each other: try qubit_order={option} in load. Nothing was changed."
    ]
