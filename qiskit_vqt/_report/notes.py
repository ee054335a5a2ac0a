"""What a report says in words about its own figures."""

from typing import Any

import numpy as np

from .._arrays import Array, inner
from .._data import Observations, Target
from .._data.uncertainty import Uncertainty
from .._statistics.bounds import interval, why_no_bounds
from .._statistics.caveats import REJECTION_LEVEL, broken_interval
from .._statistics.choose import next_settings
from .._statistics.diagnostics import VISIBLE_FIDELITY, best_case_fidelity
from .._statistics.entropy_bounds import why_no_entropy_bounds

_MAX_DEFAULT_FIDELITY_DIM, _MAX_DEFAULT_ENTROPY_DIM = 1024, 256
# The last digit that a report prints.
_PRINTED = 1e-4
NO_TARGET = "No fidelity or interval: no target was given."
PREPARATION_ERRORS = (
    "The preparations are taken as exact, so their errors are counted as the gate's, as are any "
    "errors of measurement that the model lacks."
)
MIXED_AND_PARTIAL = (
    "Partial data seldom fix a mixed state: others that fit about as well can have a very "
    "different fidelity and entropy. Compare a fit with entropy_weight = dimension / total shots."
)


def explained_bounds(
    seen: Observations, target: Target | None, confidence: float | None, fidelity: float | None
) -> tuple[tuple[float, float] | None, list[str]]:
    """Return the interval with its oddities, or None with the reason."""
    if confidence is None:
        return None, []
    if target is None or fidelity is None:
        return None, [NO_TARGET]
    if reason := why_no_bounds(seen, target):
        return None, [f"No fidelity interval: {reason}"]
    if seen.measured.dim > _MAX_DEFAULT_FIDELITY_DIM:
        return None, [
            "No fidelity interval: above 10 qubits it takes minutes; call fidelity_bounds."
        ]
    bounds = interval(seen, target, confidence)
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


def readout_assumption(seen: Observations) -> str:
    """Return what the intervals assume about the readout, in one line."""
    if not seen.readouts:
        return "Not mitigated: the intervals count any readout errors as the state's."
    known = dict.fromkeys(_known_rates(each.calibration.uncertainty) for each in seen.readouts)
    crosstalk = ", and no crosstalk" if all(each.is_local for each in seen.readouts) else ""
    return f"The intervals assume {' or '.join(known)}{crosstalk}."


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


def assumption_notes(seen: Observations, confidence: float | None, bootstrap: int) -> list[str]:
    """Return what the intervals and the bootstrap assume of the readout and of shared shots."""
    notes = []
    if seen.shots is None:
        return []
    if confidence is not None and seen.readouts:
        notes.append(readout_assumption(seen))
    if confidence is not None and seen.sharing.max() > 1:
        notes.append(
            "The intervals allow that strings which one setting reads, here up to "
            f"{seen.sharing.max():.0f}, share their shots. The settings' counts give narrower ones."
        )
    has_single_effects = seen.rate_known and seen.measured.shape[1] == 1 < seen.measured.size
    if bootstrap and (seen.sharing.max() > 1 or has_single_effects):
        notes.append(
            "The bootstrap cannot tell which values shared their shots, and draws each with shots "
            "of its own. If some did share them, its errors may be too small."
        )
    return notes


def entropy_notes(seen: Observations, confidence: float | None) -> list[str]:
    """Return the reason that there is no entropy interval, if one was wanted."""
    reason = why_no_entropy_bounds(seen)
    if not reason and seen.measured.dim > _MAX_DEFAULT_ENTROPY_DIM:
        reason = "above 8 qubits it takes minutes; call entropy_bounds."
    return [f"No entropy interval: {reason}"] if reason and confidence is not None else []


def drift_notes(evidence: dict[str, Any]) -> list[str]:
    """Return a note if the state of most entropy hangs on the last digits of the fit."""
    if "entropy_drift" not in evidence:
        return []
    return [
        "The best fit is only barely defined: a state that fits as well, to rounding, lies "
        f"{evidence['entropy_drift']:.1g} away in trace distance. This one has more entropy."
    ]


def blindness(seen: Observations, target: Target | None, fidelity: float) -> tuple[str, list[str]]:
    """Return a warning and better settings, if the low fidelity is the settings' fault."""
    if target is None or fidelity >= VISIBLE_FIDELITY:
        return "", []
    best_case = best_case_fidelity(seen, target)
    if best_case >= VISIBLE_FIDELITY:
        return "", []
    warning = (
        "These settings cannot see the target: even a perfect preparation would show a "
        f"fidelity of about {best_case:.2f}."
    )
    if seen.measured.inputs > 1:
        warning = warning.replace("preparation", "gate")
        return f"{warning} Run more circuits; PartialProcessTomography can choose them.", []
    if seen.pauli_settings is None:
        return warning, []
    taken, width = np.unique(seen.pauli_settings, axis=0).shape
    count = min(max(2, width), 3**width - taken)
    suggested = next_settings(count, width, target, seen, np.random.default_rng(0)) if count else []
    return f"{warning} Measure {', '.join(suggested)} next." if suggested else warning, suggested


def conflict(seen: Observations) -> str:
    """Return a warning if the repeats of a setting disagree."""
    if seen.agreement is None or seen.agreement.p_value >= REJECTION_LEVEL:
        return ""
    return (
        f"Repeats of a setting disagree (p = {max(seen.agreement.p_value, 1e-300):.0e}), so these "
        "counts are of several states, or of one that drifted. The estimate is their average."
    )


def convention_notes(seen: Observations, state: Array, target: Target | None) -> list[str]:
    """Return a note if a low fidelity would be high in another convention."""
    dims = seen.dims
    if target is None or (fidelity := target.fidelity(state)) >= VISIBLE_FIDELITY:
        return []
    # A process's inputs are reversed among themselves, and so are its outputs.
    cut, axes = len(seen.measured.input_dims), list(range(len(dims)))
    axes = axes[:cut][::-1] + axes[cut:][::-1]
    places = np.arange(len(state)).reshape(dims[::-1]).transpose(axes)
    reversal = places.ravel()
    order = 'the qubits in reversed order (qubit_order="left" in load, if it was "right")'
    sign = "the sign of Y changed, which conjugates the state (for photons, see circular in load)"
    rivals = {sign: state.conj()}
    if axes != sorted(axes) and places.shape == dims[::-1]:
        mirrored = state[np.ix_(reversal, reversal)]
        rivals = {order: mirrored, **rivals, f"{order} and {sign}": mirrored.conj()}
    found = {change: target.fidelity(rival) for change, rival in rivals.items()}
    best = max(found.values())
    change = next(change for change, value in found.items() if value > best - 0.01)
    if best > 0.5 and best - fidelity > max(0.1, (1 - fidelity) / 2):
        return [f"The fidelity would be {found[change]:.3f} with {change}. Nothing was changed."]
    return _outcome_order(seen, target, reversal, fidelity)


def _outcome_order(
    seen: Observations, target: Target, reversal: Array, fidelity: float
) -> list[str]:
    """Return a note if the counts follow the target once only their bits are reversed."""
    if seen.pauli_settings is None:
        return []
    flat = 1 / seen.measured.dim
    signal, mirrored = seen.frequencies - flat, target.matrix[np.ix_(reversal, reversal)]

    def likeness(matrix: Array, columns: Array | slice) -> float:
        ideal = seen.measured.forward(matrix) - flat
        return inner(signal[:, columns], ideal) / max(inner(ideal, ideal), 1e-9)

    rivals = {
        '("right", "left")': likeness(target.matrix, reversal),
        '("left", "right")': likeness(mirrored, reversal),
    }
    option, given = max(rivals, key=rivals.__getitem__), likeness(target.matrix, slice(None))
    if rivals[option] < max(0.7, (1 + max(given, fidelity)) / 2 + 0.05):
        return []
    return [
        "The counts follow the target if labels and outcomes have the qubits in reversed order "
        f"to each other: try qubit_order={option} in load. Nothing was changed."
    ]
