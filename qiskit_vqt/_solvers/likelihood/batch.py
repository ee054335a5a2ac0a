"""Many tiny fits of one shape at once, by Newton's method with a log-determinant barrier.

    minimise loss(tr Eρ) - entropy_weight S(ρ) - μ log det ρ, for μ → 0

One such fit alone is all the interpreter's overhead, which a stack of them shares. The gap is
about μ × dim (Boyd and Vandenberghe, Convex Optimization, section 11.3). The results are guesses:
a caller that needs a proof starts from them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import exprel

from ..._util import Matrix, RealMatrix, Vector, dagger
from ..numerics import Solution
from .losses import Multinomial, floored
from .problem import SmoothProblem

# Beyond, the Hessians of dim⁴ entries cost as much as the overhead that they save.
_MAX_DIM = 6
# The aim is about the variance of the data, and the first barrier is this share of its root.
_FIRST_BARRIER = 0.2
# The start's share of white noise, over the first barrier: about that of its central point.
_PADDING = 30
# The barrier shrinks by this factor after each step that was nearly whole.
_SHRINK, _NEARLY_WHOLE = 8, 0.7
# A central point is as far from the optimum as its gap, where a descent's last point is far nearer.
_MARGIN = 30
# A step goes at most this share of the way to the boundary. Nearer, the steps may jam.
_TO_BOUNDARY = 0.8
# A point is central at this decrement, in units of the barrier. That usually takes ten steps.
_CENTRAL_DECREMENT, _MAX_STEPS = 0.3, 40


def suits_batch(problem: SmoothProblem) -> bool:
    """Whether this is a tiny problem of a state, with only its likelihood and its entropy."""
    measured = problem.measured
    is_plain = type(problem.loss) is Multinomial and problem.linear is None
    is_tiny = measured.dim <= _MAX_DIM and measured.dense_rows is not None
    return is_plain and is_tiny and measured.inputs == 1


def solve_batch(
    problems: Sequence[SmoothProblem], aims: Vector | float, near: Matrix | None = None
) -> list[Solution] | None:
    """Return states with gaps of about ``aims``; None if the problems do not suit, or resist."""
    if not all(map(suits_batch, problems)):
        return None
    stack = _Stack(problems)
    dim = problems[0].measured.dim
    barriers: Vector = _FIRST_BARRIER * np.sqrt(aims) * np.ones(len(problems))
    stiffness = barriers
    last_barriers = aims / (_MARGIN * dim)
    start: Matrix = np.eye(dim, dtype=complex) / dim
    if near is not None:
        start = near + min(_PADDING * barriers[0], 1) * (start - near)
    states: Matrix = np.tile(start, (len(problems), 1, 1))
    try:
        for steps in range(1, _MAX_STEPS + 1):
            states, lengths, decrements = stack.step(states, barriers, stiffness)
            if ((barriers <= last_barriers) & (decrements < _CENTRAL_DECREMENT * barriers)).all():
                return [
                    Solution(state, "stopped", "barrier", np.nan, np.inf, steps, factor=factor)
                    for state, factor in zip(states, np.linalg.cholesky(states), strict=True)
                ]
            # The last stage's stiffness makes the first step follow the path's tangent.
            stiffness = barriers
            shrunk = np.maximum(barriers / _SHRINK, last_barriers)
            barriers = np.where(lengths > _NEARLY_WHOLE, shrunk, barriers)
    except np.linalg.LinAlgError:
        pass
    return None


class _Stack:
    """The problems as arrays whose first axis runs over them."""

    def __init__(self, problems: Sequence[SmoothProblem]) -> None:
        losses = [problem.loss for problem in problems]
        self._rows = np.array([problem.measured.dense_rows for problem in problems])
        weights = np.array(
            [np.broadcast_to(each.weights, each.frequencies.shape) for each in losses]
        )
        self._weights = weights.reshape(len(problems), -1)
        self._weighted = self._weights * [each.frequencies.ravel() for each in losses]
        self._entropy_weights = np.array([[problem.entropy_weight] for problem in problems])

    def step(
        self, states: Matrix, barriers: Vector, stiffness: Vector
    ) -> tuple[Matrix, Vector, Vector]:
        """Return the states after a step, the shares of a whole step taken, and the decrements."""
        populations, vectors = np.linalg.eigh(states)
        if not populations.min() > 0:
            raise np.linalg.LinAlgError("rounding has reached the boundary")
        gradients, hessians = self._derivatives(populations, vectors, barriers, stiffness)
        trace = np.eye(states.shape[-1]).ravel()
        sides = np.stack([gradients, np.broadcast_to(trace, gradients.shape)], axis=2)
        free, restoring = np.linalg.solve(hessians, sides).transpose(2, 0, 1)
        moves = (free @ trace / (restoring @ trace))[:, None] * restoring - free
        halves = (0.5 + 0.5j) * moves.reshape(states.shape)
        changes = halves + dagger(halves)
        roots = np.sqrt(populations)
        steepest = -np.linalg.eigvalsh(changes / roots[:, :, None] / roots[:, None])[:, 0]
        lengths = _TO_BOUNDARY / np.maximum(steepest, _TO_BOUNDARY)
        moved = states + lengths[:, None, None] * (vectors @ changes @ dagger(vectors))
        return moved, lengths, -np.vecdot(gradients, moves)

    def _derivatives(
        self, populations: RealMatrix, vectors: Matrix, barriers: Vector, stiffness: Vector
    ) -> tuple[RealMatrix, RealMatrix]:
        """Return the gradients and Hessians, in the hvec coordinates of each state's eigenbasis."""
        count, dim = populations.shape
        pairs = vectors[:, :, None, :, None] * vectors.conj()[:, None, :, None, :]
        rows = self._rows @ (pairs.real + pairs.imag.swapaxes(3, 4)).reshape(count, dim**2, -1)
        probabilities = floored(np.vecdot(rows[:, :, :: dim + 1], populations[:, None]))
        ratios = self._weighted / probabilities
        gradients = ((self._weights - ratios)[:, None] @ rows)[:, 0]
        hessians = (rows.mT * (ratios / probabilities)[:, None]) @ rows

        logs = np.log(populations)
        gradients[:, :: dim + 1] += self._entropy_weights * logs - barriers[:, None] / populations
        # Divided differences of the logarithm, in a form that does not cancel.
        means = populations[:, :, None] * exprel(logs[:, None] - logs[:, :, None])
        products = populations[:, :, None] * populations[:, None]
        curvatures = self._entropy_weights[:, None] / means + stiffness[:, None, None] / products
        hessians.reshape(count, -1)[:, :: dim**2 + 1] += curvatures.reshape(count, -1)
        return gradients, hessians
