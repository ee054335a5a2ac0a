"""Which Pauli settings to measure."""

import numpy as np
from qiskit.transpiler import CouplingMap

from .._data import ObservationTable, TomographyData, observations_of
from .._measurement import index_labels
from .._measurement.maps import Kronecker, LocalFrame, tensor
from .._solvers.likelihood import SmoothProblem, solve_factored
from .._targets import Target, TargetLike
from .._util import (
    Indices,
    InvalidDataError,
    Vector,
    blas_threads_for,
    check_qubits,
    seed_sequence,
    whole_number,
)
from .covering import MAX_WIDTH, Subsystems, checked_subsystems, covering_settings

# Each of a qubit's settings Z, X, Y reads the identity and its own Pauli.
_READS = np.hstack([np.ones((3, 1)), np.eye(3)])
# With no target, a string's weight falls by this factor for each letter other than I.
_LETTER_DISCOUNT = 1e-2
# Up to here the fit that guides the choice takes under a second.
_MAX_FITTED_QUBITS = 8
# More than enough to cover all subsystems of 6 qubits, and more than a job can hold.
_MAX_COVERING_SETTINGS = 20_000


def choose_settings(
    count: int | None = None,
    *,
    subsystems: Subsystems | None = None,
    target: TargetLike | None = None,
    num_qubits: int | None = None,
    data: TomographyData | None = None,
    seed: int | None = None,
) -> list[str]:
    """Return ``count`` different Pauli settings, the most useful first.

    Each Pauli string has a weight. The setting that reads the most weight is taken, what it
    reads is discounted, and so on.

    Args:
        count: How many settings to return. With ``subsystems`` the default is as few as measure
            each of them completely.
        subsystems: Lists of qubits, or a ``CouplingMap``, to cover evenly at any width. They
            take the place of a target and data.
        target: The state to certify. The weights are its squared expectation values. Without
            it, strings of few letters come first, and then those that are large in ``data``.
        num_qubits: The width, needed only without a target and data.
        data: What is measured already. Its settings count as taken and are not returned.
        seed: Breaks ties.

    Returns:
        The labels, whose rightmost letter is qubit 0.

    Raises:
        InvalidDataError: If the arguments disagree on the width, or too few settings are left.

    >>> sorted(choose_settings(3, target=[0.5**0.5, 0, 0, 0.5**0.5], seed=1))
    ['XX', 'YY', 'ZZ']

    Each setting costs O(4ⁿ): some milliseconds at 10 qubits.
    """
    if subsystems is not None:
        if target is not None or data is not None:
            raise InvalidDataError("subsystems are covered evenly; leave out target and data.")
        return _covering(count, subsystems, num_qubits, seed)
    if count is None:
        raise InvalidDataError("give the number of settings, or subsystems to cover.")
    observations = None if data is None else observations_of(data)
    if observations is not None and observations.pauli_settings is None:
        raise InvalidDataError(
            "data must hold the counts of a state's Pauli settings, to be added to."
        )
    dim = None if observations is None else observations.dim
    checked = None if target is None else Target.of(target, dim)
    width = _width(checked, num_qubits, observations)
    count = whole_number(count, "the number of settings", least=1)
    left = 3**width - (0 if data is None else len(data.settings or ()))
    if count > left:
        raise InvalidDataError(
            f"{count} settings were asked for, but only {left} are left to take."
        )
    rng = np.random.default_rng(seed_sequence(seed))
    with blas_threads_for(2**width):
        return next_settings(count, width, checked, observations, rng)


def _covering(
    count: int | None, given: Subsystems, num_qubits: int | None, seed: int | None
) -> list[str]:
    subsystems = checked_subsystems(given)
    width = max(map(max, subsystems)) + 1
    if num_qubits is None and isinstance(given, CouplingMap):
        num_qubits = given.size()
    width = (
        width if num_qubits is None else whole_number(num_qubits, "num_qubits", width, MAX_WIDTH)
    )
    if count is not None:
        count = whole_number(count, "the number of settings", 1, _MAX_COVERING_SETTINGS)
        if count > 3**width:
            raise InvalidDataError(f"{count} settings were asked for, but there are {3**width}.")
    rng = np.random.default_rng(seed_sequence(seed))
    return index_labels(covering_settings(subsystems, width, count, rng))


def next_settings(
    count: int,
    width: int,
    target: Target | None,
    observations: ObservationTable | None,
    rng: np.random.Generator,
) -> list[str]:
    """Return the greedy choice for checked arguments."""
    basis = LocalFrame.pauli(width)
    scorer = Kronecker([_READS] * width)
    weights = _weights(basis, target, observations)
    # So strong a discount that a setting's 2ⁿ repeats never outweigh one string not yet read.
    discount = 1e-3 if target is None else 0.25 / 2**width
    free = np.ones(3**width, dtype=bool)

    def take(setting: Indices) -> None:
        free[setting @ 3 ** np.arange(width)] = False
        read = basis.feature_indices(setting[None])[0]
        weights[read] = np.maximum(discount * weights[read], 1e-200)

    if observations is not None and observations.pauli_settings is not None:
        for setting in observations.pauli_settings:
            take(setting)
    chosen = []
    for _ in range(count):
        scores = np.where(free, scorer.apply(weights), -1)
        best = rng.choice(np.flatnonzero(scores >= scores.max() * (1 - 1e-9)))
        chosen.append(np.array(np.unravel_index(best, (3,) * width, order="F")))
        take(chosen[-1])
    return index_labels(np.array(chosen))


def _weights(
    basis: LocalFrame, target: Target | None, observations: ObservationTable | None
) -> Vector:
    width = len(basis.dims)
    weights = tensor([np.array([1.0, *[_LETTER_DISCOUNT] * 3])] * width)
    if target is not None:
        weights = 1e-30 * weights + np.round(
            2**width * basis.coordinates.of(target.matrix) ** 2, 12
        )
    elif observations is not None and width <= _MAX_FITTED_QUBITS:
        fit = solve_factored(SmoothProblem(observations.measured, observations.loss()), 1e-3)
        weights = weights + _LETTER_DISCOUNT**2 * 2**width * basis.coordinates.of(fit.state) ** 2
    weights[0] = 0
    return weights


def _width(
    target: Target | None, num_qubits: int | None, observations: ObservationTable | None
) -> int:
    widths = set()
    if num_qubits is not None:
        widths.add(whole_number(num_qubits, "num_qubits", least=1))
    if observations is not None:
        widths.add(len(observations.space.dims))
    if target is not None:
        dim = len(target.factor)
        if dim < 2 or dim.bit_count() != 1:
            raise InvalidDataError(f"the target has dimension {dim}; Pauli settings need qubits.")
        widths.add(dim.bit_length() - 1)
    if not widths:
        raise InvalidDataError(
            "give a target, num_qubits or data, to say how many qubits there are."
        )
    if len(widths) > 1:
        raise InvalidDataError(f"num_qubits is {num_qubits}, which is not the target's or data's.")
    check_qubits(max(widths), "To cover parts of a wider system, give subsystems.")
    return max(widths)
