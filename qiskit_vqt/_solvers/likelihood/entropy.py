"""The state of most entropy with given probabilities, by Newton's method.

The dual is log tr exp(Σ λE) - λ·f. Its minimum is at infinity when the answer is singular or
no state fits, so τ|λ|²/2 is added and τ is taken to zero. The primal is then
S(ρ) - |p - f|²/2τ, whose limit is the state of most entropy among the least-squares fits.
The dual is that of Gonçalves et al., section 3.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import exprel

from ..._measurement.maps import HVEC, MeasurementMap, hvec_product, hvec_times
from ..._util import (
    Indices,
    Mask,
    Matrix,
    Metadata,
    ProgressBar,
    RealMatrix,
    Vector,
    dagger,
    from_spectrum,
    inner,
    spectrum_entropy,
    trace_distance,
)
from ..numerics import Solution, Status, conjugate_gradients, marginal_of, on_inputs
from .problem import SINGLE_DIM

# Up to this many multiplications, a Newton step forms its Hessian; beyond, it iterates.
_EXPLICIT_WORK = 6e8
# Each stage divides τ by 10, and double precision ends here.
_LAST_STAGE = 15
# A stage takes a few; this only ends one that rounding has stalled.
_STEPS_PER_STAGE = 30
# Trace distances between stages. Iterative steps cannot reach the fine aim, and on a face it
# would enforce the face's own rounding errors as constraints.
_FINE_AIM, _COARSE_AIM, _ACCEPTED_CHANGE = 1e-7, 3e-4, 1e-3


@dataclass(frozen=True)
class Constraints:
    """The effects that ``mask`` selects, seen from the subspace spanned by ``face``'s columns."""

    measured: MeasurementMap
    mask: Mask
    face: Matrix | None = None

    @property
    def dim(self) -> int:
        """The dimension of the subspace."""
        return self.measured.dim if self.face is None else self.face.shape[1]

    @property
    def is_small(self) -> bool:
        """Whether Newton's method can afford the effects as matrices."""
        count, dim = self.measured.size, self.measured.dim
        return count * dim**2 * (min(count, dim**2) + 16 * dim) <= _EXPLICIT_WORK

    def embed(self, matrix: Matrix) -> Matrix:
        """Return a matrix of the subspace as one of the whole space."""
        return matrix if self.face is None else self.face @ matrix @ dagger(self.face)

    def restrict(self, matrices: Matrix) -> Matrix:
        """Return operators as the subspace sees them."""
        return matrices if self.face is None else dagger(self.face) @ matrices @ self.face

    @cached_property
    def size(self) -> int:
        """The number of constraints: the selected effects, and then a channel's marginal."""
        inputs = self.measured.inputs
        return len(self._selected) + (inputs**2 if inputs > 1 else 0)

    def forward(self, matrix: Matrix) -> Vector:
        """Return the constrained values."""
        measured = self.measured
        face = self.face
        hvec = HVEC.of(matrix) if face is None else hvec_product(face @ matrix, face)
        values = measured.forward_hvec(hvec).take(self._selected)
        if measured.inputs == 1:
            return values
        return np.concatenate([values, measured.inputs * marginal_of(hvec, measured.inputs)])

    def adjoint(self, multipliers: Vector) -> Matrix:
        """Return the weighted sum of the constraints' operators."""
        measured = self.measured
        face = self.face
        count = len(self._selected)
        weights = np.zeros(self.mask.size, multipliers.dtype)
        weights[self._selected] = multipliers[:count]
        hvec = measured.adjoint_hvec(weights.reshape(self.mask.shape))
        if measured.inputs > 1:
            hvec += measured.inputs * on_inputs(multipliers[count:], measured.dim)
        return HVEC.matrix(hvec) if face is None else dagger(face) @ hvec_times(hvec, face)

    def fix_the_state(self) -> bool:
        """Whether the probabilities determine a state of the subspace.

        They do if a random traceless matrix can be recovered from its image.
        """
        dim = self.dim
        if dim == 1 or dim**2 - 1 > self.size:
            return dim == 1

        def traceless(matrix: Matrix) -> Matrix:
            return matrix - np.trace(matrix) / dim * np.eye(dim)

        # Each round of the recovery needs only two digits.
        is_single = self.face is not None and self.measured.dim >= SINGLE_DIM
        kind = np.complex64 if is_single else np.complex128
        rough = self if self.face is None else replace(self, face=self.face.astype(kind))

        def gram(matrix: Matrix) -> Matrix:
            bar.update()
            return traceless(rough.adjoint(rough.forward(matrix.astype(kind, copy=False))))

        with ProgressBar("Uniqueness") as bar:
            probe = HVEC.matrix(np.random.default_rng(0).standard_normal(dim**2))
            return _is_recovered(traceless(probe), gram)

    @cached_property
    def _selected(self) -> Indices:
        return np.flatnonzero(self.mask)

    @cached_property
    def reduced(self) -> tuple[RealMatrix, Matrix]:
        """Independent combinations of the effects: their coefficients and their matrices."""
        effects = self.restrict(self.measured.effects()[self._selected])
        if extra := [
            self.adjoint(unit) for unit in np.eye(self.size - len(effects), self.size, len(effects))
        ]:
            effects = np.concatenate([effects, extra])
        left, values, _ = np.linalg.svd(HVEC.of(effects), full_matrices=False)
        mixing = left[:, values > 1e-9 * values[0]].T
        return mixing, np.tensordot(mixing, effects, 1)


def _is_recovered(error: Matrix, gram: Callable[[Matrix], Matrix]) -> bool:
    # The face is known only roughly, so a direction that is barely seen counts as unseen.
    ridge = 1e-6 * np.linalg.norm(gram(error)) / np.linalg.norm(error)
    for _ in range(6):
        before = np.linalg.norm(error)
        error = error - conjugate_gradients(lambda x: gram(x) + ridge * x, gram(error), 0.01, 60)
        # An unseen direction would keep a component that is normal with variance 1.
        if np.linalg.norm(error) < 1e-3:
            return True
        if np.linalg.norm(error) > before / 2:
            break
    return False


class _GibbsState:
    """The state exp(Σ λE) / Z."""

    def __init__(self, constraints: Constraints, multipliers: Vector) -> None:
        self.multipliers = multipliers
        self._constraints = constraints
        self._energies, self._vectors = np.linalg.eigh(constraints.adjoint(multipliers))
        weights = np.exp(self._energies - self._energies[-1])
        self.populations = weights / weights.sum()
        self.state = from_spectrum(self.populations, self._vectors)
        self.probabilities = constraints.forward(self.state)

    def newton_step(self, gradient: Vector, softness: float) -> Vector:
        """Solve (Hessian + softness) step = -gradient."""
        larger = np.maximum.outer(self.populations, self.populations)
        # Divided differences of exp, in a form that neither overflows nor cancels.
        kernel = larger * exprel(-np.abs(np.subtract.outer(self._energies, self._energies)))
        if self._constraints.is_small:
            return self._explicit_step(kernel, gradient, softness)
        return conjugate_gradients(self._hessian(kernel, softness), -gradient, 0.03, 400)

    def _explicit_step(self, kernel: RealMatrix, gradient: Vector, softness: float) -> Vector:
        mixing, effects = self._constraints.reduced
        rotated = HVEC.of(dagger(self._vectors) @ effects @ self._vectors)
        rotated[:, :: len(kernel) + 1] -= (mixing @ self.probabilities)[:, None]
        rotated *= np.sqrt(kernel).ravel()
        hessian = rotated @ rotated.T
        np.fill_diagonal(hessian, hessian.diagonal() * (1 + 1e-14) + softness)
        _, step, failed = lapack.dposv(hessian, -mixing @ gradient)
        return np.zeros_like(gradient) if failed else step @ mixing

    def _hessian(self, kernel: RealMatrix, softness: float) -> Callable[[Vector], Vector]:
        constraints = self._constraints
        vectors = self._vectors
        means = self.probabilities

        def product(direction: Vector) -> Vector:
            rotated = dagger(vectors) @ constraints.adjoint(direction) @ vectors
            response = constraints.forward(vectors @ (kernel * rotated) @ dagger(vectors))
            return response - means * (means @ direction) + softness * direction

        return product


def maximise_entropy(constraints: Constraints, targets: Vector) -> Solution:
    """Follow the softened problem until the state stops changing; ``gap`` is its last change."""
    point = _GibbsState(constraints, np.zeros(targets.size))
    probe = HVEC.matrix(np.random.default_rng(0).standard_normal(constraints.dim**2))
    # About the largest curvature of the dual, so that the first stages already move the state.
    scale = max(float(np.mean(constraints.forward(probe) ** 2)), 1e-30) / constraints.dim
    aim = _FINE_AIM if constraints.is_small and constraints.face is None else _COARSE_AIM
    best = point
    best_change = np.inf
    iterations = 0
    rested = None
    with ProgressBar("Entropy") as bar:
        for stage in range(_LAST_STAGE + 1):
            previous = point
            point, steps, centred = _centre(constraints, point, targets, scale / 10**stage, aim)
            iterations += steps
            bar.update(steps)
            if not centred and best_change > _ACCEPTED_CHANGE:
                # Rounding has put the fine aim out of reach, but perhaps not the coarse one.
                aim = _COARSE_AIM
                point, _, centred = _centre(constraints, point, targets, scale / 10**stage, aim)
            if not centred:
                break
            best = point
            best_change = trace_distance(point.state, previous.state)
            if stage >= 3 and best_change <= aim:
                break
            if stage >= 3 and best_change <= _ACCEPTED_CHANGE and constraints.face is not None:
                rested = rested or (best, best_change)
    details: Metadata = {}
    if rested and best_change > _ACCEPTED_CHANGE:
        # The later stages chased digits that the face does not have. The report says how far.
        details["entropy_drift"] = trace_distance(rested[0].state, best.state)
        best, best_change = rested
    status: Status = "optimal" if best_change <= _ACCEPTED_CHANGE else "stopped"
    if status != "optimal":
        details["message"] = f"its entropy stage still moved the state by {best_change:.0e}"
    details["entropy_residual"] = float(np.abs(best.probabilities - targets).max(initial=0))
    state = constraints.embed(best.state)
    entropy = spectrum_entropy(best.populations)
    return Solution(state, status, "newton", entropy, best_change, iterations, details)


def _centre(
    constraints: Constraints, point: _GibbsState, targets: Vector, softness: float, aim: float
) -> tuple[_GibbsState, int, bool]:
    """Minimise the dual at one softness. Return the point, the steps and whether it was found."""

    def gradient(at: _GibbsState) -> Vector:
        return at.probabilities - targets + softness * at.multipliers

    for steps in range(1, _STEPS_PER_STAGE + 1):
        step = point.newton_step(gradient(point), softness)
        decrement = -inner(gradient(point), step)
        length = 1.0
        trial = _GibbsState(constraints, point.multipliers + step)
        # The dual is convex, so its slope tells when a step has overshot.
        while inner(gradient(trial), step) > 0.5 * decrement and decrement > aim**2:
            length /= 2
            if length < 1e-6:
                return point, steps, False
            trial = _GibbsState(constraints, point.multipliers + length * step)
        point = trial
        # The decrement bounds the squared trace distance that a full step moves the state.
        if decrement <= max(10 * aim**2, 1e-4 * softness * inner(step, step)):
            return point, steps, True
    return point, _STEPS_PER_STAGE, False
