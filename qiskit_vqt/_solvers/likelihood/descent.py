"""Descend a smooth convex function of a state, written as ρ = BB† with B normalised.

The factorisation is that of Burer and Monteiro, Math. Program. 95, 329 (2003).

A run is a series of BFGS epochs. Between them the optimality gap is estimated, B's spent
columns are dropped, and the rest are rescaled so that small eigenvalues move as fast as large.
"""

from dataclasses import replace

from ..._util import Matrix, ProgressBar
from ..numerics import normalised, random_block
from .columns import is_tracked, next_columns
from .epoch import run_epoch
from .problem import DEPTH, SINGLE_DIM, SPARE, SmoothProblem

# A usual fit takes hundreds.
_MAX_ITERATIONS = 80_000
# Short epochs drop spent columns early, and long ones keep the curvature that was learnt.
_FIRST_EPOCH, _LONGEST_EPOCH = 12, 150
# A large fit's entropy is a model, which holds only near the epoch's start.
_FIRST_ENTROPY_EPOCH = 8
# A longer fit is mostly short of columns, which hide in a crowded spectrum. The search for them
# then goes deeper, as far as costs about as much as the epoch.
_SHORT_EPOCH, _DEEPEST = 25, 64
# If that still misses them, all the eigenvectors are worth their time.
_STUBBORN_EPOCH = 32
# Single precision reaches about this gap and this gradient.
SINGLE_GAP, _SINGLE_GRADIENT = 1e-6, 3e-7


class Descent:
    """A run that is under way. ``optimality`` is the last check, and holds the factor."""

    def __init__(self, problem: SmoothProblem, factor: Matrix, strictness: float = 1.5) -> None:
        """Start at a factor. An epoch ends at a gradient of aim / ``strictness``."""
        dim = problem.measured.dim
        self.iterations = 0
        self._switched_at = 0
        self.spare = random_block(dim, SPARE) if is_tracked(problem) else None
        self._is_single = dim >= SINGLE_DIM
        self._strictness = self._first_strictness = strictness
        self._stalls = 0
        unit = normalised(factor, problem.measured.inputs)[0]
        self.optimality = problem.optimality(unit, self.spare, self._is_single)

    def switch_to(self, problem: SmoothProblem) -> None:
        """Go on with a similar problem. The check is of the old one until the next epoch."""
        self.optimality = replace(self.optimality, problem=problem)
        self._strictness = self._first_strictness
        self._stalls = 0
        self._switched_at = self.iterations

    @property
    def is_exhausted(self) -> bool:
        """Whether more steps are of no use."""
        return self._stalls > 2 or self.iterations >= _MAX_ITERATIONS

    @property
    def usual_length(self) -> int:
        """The steps of the next epoch, which grow with the run."""
        problem = self.optimality.problem
        is_costly = problem.entropy_weight and problem.measured.dim >= SINGLE_DIM
        first = _FIRST_ENTROPY_EPOCH if is_costly else _FIRST_EPOCH
        taken = self.iterations - self._switched_at
        return min(first + taken // (4 if is_tracked(problem) else 2), _LONGEST_EPOCH)

    def approach(self, aim: float, bar: ProgressBar) -> None:
        """Run epochs until the gap seems to be ``aim``. That proves nothing."""
        while True:
            self.advance(aim, self.usual_length, bar)
            if self.optimality.gap <= aim or self.is_exhausted:
                return

    def advance(self, aim: float, length: int, bar: ProgressBar) -> None:
        """Run an epoch of at most so many steps, and check its end."""
        problem = self.optimality.problem
        bar.note = f"gap {self.optimality.gap:.0e}"
        self._is_single &= self.optimality.gap > SINGLE_GAP
        # Entropy makes the function strongly convex, and the gap a square of the gradient.
        tolerance = max(aim, (aim * problem.entropy_weight) ** 0.5) / self._strictness
        tolerance = max(tolerance, _SINGLE_GRADIENT if self._is_single else 0)
        columns = next_columns(self.optimality)
        factor, steps = run_epoch(
            self.optimality, columns, length, tolerance, self._is_single, bar.update
        )
        self.iterations += steps
        if steps < length:
            self._stalls += steps == 0 and self._strictness > 100
            if self._is_single and (tolerance == _SINGLE_GRADIENT or steps == 0):
                self._is_single = False
            else:
                self._strictness *= 5
        self.spare = columns.spare
        before = self.optimality
        self.optimality = problem.optimality(
            factor, self.spare, self._is_single, _depth(length, *factor.shape)
        )
        # In single precision the entropy is a model, which has misled an epoch that gained nothing.
        if problem.entropy_weight and self.optimality.value >= before.value:
            self._is_single = False


def _depth(length: int, dim: int, rank: int) -> int:
    """Return the depth of the check after an epoch. At ``dim`` it is of the whole space."""
    if length <= _SHORT_EPOCH:
        return DEPTH
    # All the eigenvectors cost about as much as 2 dim steps of one column.
    is_worth_all = length > _STUBBORN_EPOCH and length * rank > 2 * dim
    return dim if is_worth_all else min(length // 2, _DEEPEST)
