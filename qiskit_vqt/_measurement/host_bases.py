"""What any Qiskit Experiments ``MeasurementBasis`` measures."""

from collections.abc import Sequence
from itertools import count
from math import prod

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PauliMeasurementBasis

from .._util import Indices, InvalidDataError, Matrix, check_dense
from .bases import Basis, LocalBasis, check_complete
from .effects import effect_matrices
from .maps import DenseMap, tensor

# Up to this many matrix entries, every effect is compared with its product form.
_FULLY_COMPARED = 2**20


class JointBasis(Basis):
    """A basis whose effects are no products, as with crosstalk."""

    def __init__(self, basis: MeasurementBasis, qubits: Sequence[int], choices: list[int]) -> None:
        self._basis = basis
        self._qubits = tuple(qubits)
        self._choices = choices
        self.dims = tuple(map(int, basis.matrix_shape(qubits)))
        self.outcome_shape = tuple(map(int, basis.outcome_shape(qubits)))

    def maps(self, settings: Indices) -> tuple[DenseMap, DenseMap | None]:
        basis, qubits = self._basis, self._qubits
        check_dense(prod(self._choices) * prod(self.outcome_shape), prod(self.dims))
        measured = [tuple(row) for row in settings.tolist()]
        absent = sorted(set(np.ndindex(*self._choices)) - set(measured))
        others = [row for row in absent if _defines(basis, qubits, row)]
        effects = _povms(basis, qubits, measured + others)
        rest = DenseMap(effects[len(measured) :]) if others else None
        return DenseMap(effects[: len(measured)]), rest

    def select(self, sites: Sequence[int]) -> Basis:
        qubits = [self._qubits[site] for site in sites]
        if not _defines(self._basis, qubits, [0] * len(qubits)):
            raise InvalidDataError(f"the basis defines no measurement of qubits {qubits} alone.")
        choices = [self._choices[site] for site in sites]
        return _basis(self._basis, qubits, choices, np.array(list(np.ndindex(*choices))))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointBasis) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self._qubits)


def read_basis(
    basis: MeasurementBasis | None, qubits: Sequence[int], settings: Indices
) -> Basis | None:
    """Return what the basis measures on these qubits; None for Z, X and Y, mitigated or not."""
    is_pauli = basis is None or type(basis) is PauliMeasurementBasis
    choices = [3] * len(qubits) if is_pauli else _choices(basis, qubits, settings)
    outside = ((settings < 0) | (settings >= choices)).any(axis=1)
    if outside.any():
        raise InvalidDataError(
            f"the basis has no setting {settings[outside][0].tolist()}; its qubits have "
            f"{choices} choices."
        )
    return None if is_pauli else _basis(basis, qubits, choices, settings)


def mitigator_of(basis: MeasurementBasis | None) -> LocalReadoutMitigator | None:
    """Return the readout mitigator that a Pauli basis holds, if any."""
    is_pauli = basis is not None and type(basis) is PauliMeasurementBasis
    return basis.__json_encode__().get("mitigator") if basis and is_pauli else None


def _basis(
    basis: MeasurementBasis, qubits: Sequence[int], choices: list[int], settings: Indices
) -> Basis:
    povms = _site_povms(basis, qubits, choices)
    if povms is not None and _is_product(basis, qubits, settings, povms):
        return LocalBasis(povms)
    return JointBasis(basis, qubits, choices)


def _defines(basis: MeasurementBasis, qubits: Sequence[int], setting: Sequence[int]) -> bool:
    try:
        basis.matrix(setting, 0, qubits)
    except (QiskitError, LookupError, NotImplementedError, TypeError, ValueError):
        return False
    return True


def _choices(basis: MeasurementBasis, qubits: Sequence[int], settings: Indices) -> list[int]:
    """Return each qubit's number of choices. A basis with no default POVMs does not state it."""
    choices = list(basis.index_shape(qubits))
    first = settings[0].tolist()
    for site in range(len(qubits)):
        if choices[site] is None:
            rows = ([*first[:site], index, *first[site + 1 :]] for index in count(first[site]))
            choices[site] = next(row[site] for row in rows if not _defines(basis, qubits, row))
    return choices


def _site_povms(
    basis: MeasurementBasis, qubits: Sequence[int], choices: Sequence[int]
) -> list[Matrix] | None:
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
) -> Matrix:
    outcomes = range(prod(basis.outcome_shape(qubits)))
    effects = [basis.matrix(row, outcome, qubits) for row in settings for outcome in outcomes]
    matrices = effect_matrices(effects, f"the effects of basis {basis.name}")
    povms = matrices.reshape(len(settings), len(outcomes), *matrices.shape[1:])
    check_complete(povms)
    return povms


def _is_product(
    basis: MeasurementBasis, qubits: Sequence[int], settings: Indices, povms: list[Matrix]
) -> bool:
    """Whether the basis's effects are products; it may define joint ones, as for crosstalk."""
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
