"""The states that go into a process."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from itertools import product
from math import prod

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Statevector
from qiskit_experiments.library.tomography.basis import PreparationBasis

from .._targets import Target
from .._util import InvalidDataError, Matrix, check_process, quoted
from .maps import qubit_dims, tensor

# The letters of Qiskit Experiments' two Pauli preparation bases, in the order of their indices.
FOUR_LETTERS, SIX_LETTERS = "01+r", "01+-rl"
_MATRICES = {letter: Statevector.from_label(letter).to_operator().data for letter in SIX_LETTERS}
_LABEL = re.compile(r"(?:\|(?=.*[>⟩]))?([01+\-rl]+)[>⟩]?")


@dataclass(frozen=True, eq=False)
class Preparation:
    """A density matrix on sites of these dimensions, least significant first."""

    state: Matrix
    dims: tuple[int, ...]

    @cached_property
    def identity(self) -> bytes:
        """Equal for equal states."""
        return (self.state.round(9) + 0.0).tobytes()

    @cached_property
    def label(self) -> str | None:
        """The letters of ``Statevector.from_label``, if the state has them."""
        letters = ""
        for site in range(len(self.dims)) if set(self.dims) == {2} else ():
            split = (-1, 2, 2**site)
            rest = len(self.state) // 2 ** (site + 1)
            reduced = np.einsum("aibajb->ij", self.state.reshape(*split, rest, *split[1:]))
            found = [x for x, matrix in _MATRICES.items() if np.abs(reduced - matrix).max() < 1e-7]
            letters = "".join(found) + letters
        return letters if len(letters) == len(self.dims) else None


def preparation_label(text: str) -> str | None:
    """Return the bare letters of a label such as "0+" or "|0,+i>", or None if it is none."""
    bare = re.sub(r"[\s_,]", "", text.lower()).replace("−", "-")
    match = _LABEL.fullmatch(bare.replace("+i", "r").replace("-i", "l"))
    return match and match[1]


def checked_label(text: object) -> str:
    """Return the bare letters of a preparation."""
    if not isinstance(text, str) or (label := preparation_label(text)) is None:
        raise InvalidDataError(
            f"the preparation {quoted(text)} is no state; expected a letter for each qubit, from "
            f'{", ".join(SIX_LETTERS)}, such as "0+".'
        )
    check_process(2 ** len(label))
    return label


def preparation_of(given: object) -> Preparation:
    """Check a label, a vector, a density matrix or a circuit."""
    if isinstance(given, str):
        return _labelled(checked_label(given))
    check_process(2 ** (getattr(given, "num_qubits", None) or 0))
    if isinstance(given, np.ndarray) and given.ndim:
        check_process(max(given.shape))
    state = Target.of(given, name="a preparation").matrix
    if len(state) < 2:
        raise InvalidDataError("a preparation has dimension 1; expected at least 2.")
    check_process(len(state))
    return Preparation(state, qubit_dims(len(state)))


def lettered(indices: Sequence[int], letters: str) -> Preparation:
    """Return the preparation with these letters, qubit 0 first."""
    if max(indices) >= len(letters):
        raise InvalidDataError(
            f"the preparation {quoted(list(indices))} is not among the {len(letters)} Pauli "
            "states, and this source does not hold its basis. Load the live ExperimentData."
        )
    return preparation_of("".join(letters[index] for index in reversed(indices)))


def host_preparation(
    basis: PreparationBasis | None, indices: Sequence[int], qubits: Sequence[int]
) -> Preparation:
    """Return a state of any Qiskit Experiments basis; None stands for its default."""
    if basis is None:
        return lettered(indices, FOUR_LETTERS)
    check_process(2 ** len(indices))
    try:
        state = preparation_of(basis.matrix(list(indices), qubits)).state
    except InvalidDataError:
        raise
    except (QiskitError, LookupError, NotImplementedError, ValueError) as error:
        raise InvalidDataError(
            f"the basis {basis.name} has no preparation {list(indices)} on qubits {list(qubits)}."
        ) from error
    return Preparation(state, tuple(map(int, basis.matrix_shape(qubits))))


def with_standard(used: Sequence[Preparation]) -> list[Preparation]:
    """Return these and then the other products of 0, 1, + and r: all that VQT counts as listed."""
    dims = used[0].dims
    known = {each.identity for each in used}
    standard = _standard(len(dims)) if prod(dims) == 2 ** len(dims) else ()
    return [*used, *(each for each in standard if each.identity not in known)]


@cache
def _standard(width: int) -> tuple[Preparation, ...]:
    return tuple(_labelled("".join(each)) for each in product(FOUR_LETTERS, repeat=width))


@lru_cache(maxsize=2048)
def _labelled(label: str) -> Preparation:
    return Preparation(tensor([_MATRICES[letter] for letter in label[::-1]]), (2,) * len(label))
