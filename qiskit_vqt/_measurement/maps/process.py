"""The measurements of a channel: the input ρ and the effect E read d ρᵀ ⊗ E off its Choi state."""

from math import prod

import numpy as np

from ..._util import Indices, Mask, Matrix, RealMatrix
from .coordinates import local_basis
from .frames import Frame, LocalFrame, tensor_each


class ProcessFrame(Frame):
    """Local settings after any of some input states. A setting's last index is its input.

    The inputs count as one site, so they may be entangled.
    """

    def __init__(self, output: LocalFrame, states: Matrix, input_dims: tuple[int, ...]) -> None:
        self._output = output
        self._states = states
        self.input_dims = input_dims
        dim = prod(input_dims)
        # tr(ρᵀB) is the sum of the entries' products.
        rows = dim * states.reshape(-1, dim**2) @ local_basis(dim).reshape(-1, dim**2).T
        super().__init__(
            [*output.site_features, np.ascontiguousarray(rows.real)],
            choices=[*output.choices, len(states)],
            outcomes=[site.shape[1] for site in output.povms],
        )

    @property
    def has_independent_features(self) -> bool:
        return self._output.has_independent_features

    @property
    def has_blocks(self) -> bool:
        """Whether each feature reads one coordinate of the output."""
        return self._output.is_orthogonal

    def count_parameters(self, is_read: Mask) -> int:
        inputs = self.site_features[-1]
        table = is_read.reshape(len(self._states), -1)
        # The output's identity, which comes first, reads only the fixed marginal.
        patterns, repeats = np.unique(table[:, 1:].T, axis=0, return_counts=True)
        ranks = patterns.sum(axis=1)
        if _rank(inputs[table[:, 0]]) < table[:, 0].sum():
            ranks = np.array([_rank(inputs[pattern]) for pattern in patterns])
        return min(int(ranks @ repeats), prod(self.dims) ** 2 - inputs.shape[1])

    def feature_indices(self, settings: Indices) -> Indices:
        output = self._output
        return output.feature_indices(settings[:, :-1]) + output.num_features * settings[:, -1:]

    def effects(self, settings: Indices) -> Matrix:
        outputs = self._output.effects(settings[:, :-1])
        return prepared_effects(outputs, self._states[settings[:, -1]])


def prepared_effects(effects: Matrix, states: Matrix) -> Matrix:
    """Return effects (rows, outcomes, d, d) on the Choi state, given each row's input."""
    return tensor_each([effects, states.shape[-1] * states.conj()[:, None]])


def _rank(rows: RealMatrix) -> int:
    return int(np.linalg.matrix_rank(rows, rtol=1e-7)) if len(rows) else 0
