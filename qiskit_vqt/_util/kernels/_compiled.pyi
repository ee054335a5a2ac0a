# Each takes C-contiguous arrays, all of float32 or all of float64, and writes to ``out``.

from ..arrays import RealMatrix, Table, Vector

# The tensor product of a stack of 2 × 2 or 4 × 4 factors, times the last axis of ``vectors``.
def kronecker(factors: RealMatrix, vectors: RealMatrix, out: RealMatrix, /) -> None: ...

# The Pauli coefficients of a matrix on two qubits or more, from its hvec coordinates, and back.
def to_paulis(dim: int, hvec: Vector, out: Vector, /) -> None: ...
def from_paulis(dim: int, coefficients: Vector, scratch: Vector, out: Vector, /) -> None: ...

# The multinomial loss, with its gradient in ``out``.
def multinomial(
    weights: Table, frequencies: Table, probabilities: Table, floor: float, out: Table, /
) -> float: ...
