"""A user's observable, as a checked matrix on the qubits that it needs."""

from math import prod
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    PauliList,
    SparseObservable,
    SparsePauliOp,
)

from .._util import (
    MAX_FULL_RANK_DIM,
    Dims,
    InvalidDataError,
    Matrix,
    counted,
    dagger,
    finite_array,
    quoted,
)
from .spaces import size_in_words

ObservableLike: TypeAlias = (
    str | Pauli | SparsePauliOp | SparseObservable | Operator | DensityMatrix | ArrayLike
)

# A matrix that was typed or stored in single precision is Hermitian to this share of its size.
_ROUNDING = 1e-6


def observable_matrix(
    observable: ObservableLike, dims: Dims, only_support: bool
) -> tuple[Matrix, list[int]]:
    """Return the matrix and its sites: all, or with ``only_support`` those that Paulis act on."""
    sites = list(range(len(dims)))
    if isinstance(observable, str | Pauli | SparsePauliOp | SparseObservable):
        terms = _pauli_sum(observable)
        if (2,) * terms.num_qubits != dims:
            raise InvalidDataError(
                f"the observable is on {counted(terms.num_qubits, 'qubit')}, and the data are of "
                f"{size_in_words(dims)}. Write I for each qubit that it leaves alone."
            )
        x, z = terms.paulis.x, terms.paulis.z
        if only_support:
            sites = np.flatnonzero((x | z).any(axis=0)).tolist() or [0]
        _check_size(2 ** len(sites))
        paulis = PauliList.from_symplectic(z[:, sites], x[:, sites])
        matrix = SparsePauliOp(
            paulis, finite_array(terms.coeffs, "the observable", complex)
        ).to_matrix()
    else:
        matrix = finite_array(observable, "the observable", complex)
        if matrix.shape != (prod(dims),) * 2:
            raise InvalidDataError(
                f"the observable has the shape {matrix.shape}, and the data are of "
                f"{size_in_words(dims)}. For some of the qubits, use data.marginal(qubits)."
            )
        _check_size(len(matrix))
    if (skew := np.abs(matrix - dagger(matrix)).max()) > _ROUNDING * np.abs(matrix).max():
        raise InvalidDataError(f"the observable is not Hermitian, by {skew:.2g}.")
    return (matrix + dagger(matrix)) / 2, sites


def _pauli_sum(observable: str | Pauli | SparsePauliOp | SparseObservable) -> SparsePauliOp:
    if isinstance(observable, SparseObservable):
        return SparsePauliOp.from_sparse_observable(observable)
    if isinstance(observable, str) and observable.isalpha() and observable.islower():
        observable = observable.upper()
    try:
        return SparsePauliOp(observable)
    except QiskitError:
        raise InvalidDataError(
            f"the observable is {quoted(observable)}; expected the letters I, X, Y and Z."
        ) from None


def _check_size(dim: int) -> None:
    if dim > MAX_FULL_RANK_DIM:
        raise InvalidDataError(
            f"the observable acts on more than 10 qubits, or dimension {MAX_FULL_RANK_DIM}. Bound "
            "its k terms one by one, each with 1 - confidence divided by k, and add the ends."
        )
