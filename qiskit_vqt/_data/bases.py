"""The measurement map of any Qiskit Experiments ``MeasurementBasis``."""

from collections.abc import Sequence
from itertools import count
from math import prod

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PauliMeasurementBasis

from .._arrays import Array
from .._checks import MAX_OUTCOMES, check_dense, check_table
from .._errors import InvalidDataError
from .._maps import DenseMap, LocalBasis, MeasurementMap, ProductMap
from .._maps.coordinates import tensor
from .effects import effect_matrices

# Up to this many matrix entries, every effect is compared with its product form.
_FULLY_COMPARED = 2**20


def basis_maps(
    basis: MeasurementBasis, qubits: Sequence[int], settings: Array
) -> tuple[MeasurementMap, DenseMap | None]:
    """Return the map of the settings and, unless it is matrix-free, that of the others."""
    choices = _choices(basis, qubits, settings)
    outside = ((settings < 0) | (settings >= choices)).any(axis=1)
    if outside.any():
        raise InvalidDataError(
            f"the basis has no setting {settings[outside][0].tolist()}; its qubits have "
            f"{choices} choices."
        )
    povms = _site_povms(basis, qubits, choices)
    if povms is not None and _is_product(basis, qubits, settings, povms):
        return ProductMap(checked_local_basis(povms, len(settings)), settings), None
    outcomes, dim = prod(basis.outcome_shape(qubits)), prod(basis.matrix_shape(qubits))
    check_dense(prod(choices) * outcomes, dim)
    measured = [tuple(row) for row in settings.tolist()]
    absent = sorted(set(np.ndindex(*choices)) - set(measured))
    others = [row for row in absent if _defines(basis, qubits, row)]
    effects = _povms(basis, qubits, measured + others)
    _check_complete(effects)
    rest = DenseMap(effects[len(measured) :]) if others else None
    return DenseMap(effects[: len(measured)]), rest


def checked_local_basis(povms: Sequence[Array], num_settings: int) -> LocalBasis:
    """Return the basis of these sites' POVMs, if they are complete and within the limits."""
    dim = prod(site.shape[-1] for site in povms)
    check_table(dim, num_settings * prod(site.shape[1] for site in povms))
    features = prod(1 + len(site) * (site.shape[1] - 1) for site in povms)
    if max(features, prod(len(site) for site in povms)) > MAX_OUTCOMES:
        raise InvalidDataError(
            f"the basis is too large: the limit is {MAX_OUTCOMES:,} settings, and as many "
            "independent outcomes. Use fewer choices on each qubit."
        )
    for site in povms:
        _check_complete(site)
    return LocalBasis(povms)


def _defines(basis: MeasurementBasis, qubits: Sequence[int], setting: Sequence[int]) -> bool:
    try:
        basis.matrix(setting, 0, qubits)
    except (QiskitError, LookupError, NotImplementedError, TypeError, ValueError):
        return False
    return True


def _choices(basis: MeasurementBasis, qubits: Sequence[int], settings: Array) -> list[int]:
    """Return each qubit's number of choices. A basis with no default POVMs does not state it."""
    choices, first = list(basis.index_shape(qubits)), settings[0].tolist()
    for site in range(len(qubits)):
        if choices[site] is None:
            rows = ([*first[:site], index, *first[site + 1 :]] for index in count(first[site]))
            choices[site] = next(row[site] for row in rows if not _defines(basis, qubits, row))
    return choices


def _site_povms(
    basis: MeasurementBasis, qubits: Sequence[int], choices: Sequence[int]
) -> list[Array] | None:
    if not all(_defines(basis, [qubit], [0]) for qubit in qubits):
        return None  # The basis is defined only on groups of qubits.
    povms = [
        _povms(basis, [qubit], list(np.ndindex(size)))
        for qubit, size in zip(qubits, choices, strict=True)
    ]
    dim = prod(site.shape[-1] for site in povms)
    return povms if dim == prod(basis.matrix_shape(qubits)) else None


def _povms(
    basis: MeasurementBasis, qubits: Sequence[int], settings: Sequence[tuple[int, ...]]
) -> Array:
    outcomes = range(prod(basis.outcome_shape(qubits)))
    effects = [basis.matrix(row, outcome, qubits) for row in settings for outcome in outcomes]
    matrices = effect_matrices(effects, f"the effects of basis {basis.name}")
    return matrices.reshape(len(settings), len(outcomes), *matrices.shape[1:])


def _is_product(
    basis: MeasurementBasis, qubits: Sequence[int], settings: Array, povms: list[Array]
) -> bool:
    """Whether the basis's effects are products; it may define joint ones, as for crosstalk."""
    if type(basis) is PauliMeasurementBasis:
        return True
    shape = [site.shape[1] for site in povms]
    dim = prod(site.shape[-1] for site in povms)
    pairs = len(settings) * prod(shape)
    sample = min(pairs, max(4, _FULLY_COMPARED // dim**2))
    for pair in np.random.default_rng(0).choice(pairs, sample, replace=False).tolist():
        row, outcome = divmod(pair, prod(shape))
        digits = np.unravel_index(outcome, shape, order="F")
        local = zip(povms, settings[row], digits, strict=True)
        expected = tensor([site[choice, digit] for site, choice, digit in local])
        if not np.allclose(basis.matrix(settings[row].tolist(), outcome, qubits), expected):
            return False
    return True


def _check_complete(povms: Array) -> None:
    error = np.abs(povms.sum(axis=1) - np.eye(povms.shape[-1])).max()
    if error > 1e-5:
        raise InvalidDataError(
            f"the effects of a setting must add up to the identity; one is off by {error:.2g}."
        )
