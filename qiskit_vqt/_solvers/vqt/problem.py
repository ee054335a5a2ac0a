"""The VQT and VQT∞ problems, and the certificates by which every engine is judged.

They are those of Gonçalves et al., sections 2 and 4.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._measurement.maps import HVEC, MeasurementMap
from ..._util import Matrix, RealMatrix, Table, Vector, dagger, inner, project_to_simplex
from ..numerics import fixed_part, on_inputs

# The tie-break's weight on purity, relative to the size of an unmeasured effect.
_TIE_BREAK_WEIGHT = 1e-2
# Smaller tolerance scales are rounding errors of an exact zero.
_ZERO_SCALE = 1e-12


@dataclass(frozen=True)
class VQTProblem:
    """Minimise Σ Δ + cost(ρ) over states, where |tr(Eρ) - f| ≤ Δ scale and Δ ≤ max_tolerance.

    The cost is the largest unmeasured probability (VQT∞) or their sum (VQT).
    The tie-break adds a small multiple of the purity, which makes the optimum unique and,
    as the multiple shrinks, the optimum of least purity.
    """

    measured: MeasurementMap
    unmeasured: MeasurementMap
    frequencies: Table
    scales: Table
    minimax: bool
    max_tolerance: float | None
    tie_break: bool
    # A unitary to work in. Rounding spares tiny eigenvalues only if their vectors are axes.
    rotation: Matrix | None = None

    @property
    def has_peak(self) -> bool:
        """Whether the cost is a maximum over at least one effect."""
        return self.minimax and self.unmeasured.size > 0

    @cached_property
    def weights(self) -> Table:
        """1 / scale, and 0 for the effects that :attr:`face` holds at probability zero."""
        free = self.scales > _ZERO_SCALE
        return np.divide(1, self.scales, out=np.zeros(self.scales.shape), where=free)

    @cached_property
    def face(self) -> Matrix | None:
        """Columns that span the support left by effects of scale zero, or else the frame."""
        if self.weights.all():
            return self.rotation
        values, vectors = np.linalg.eigh(self.measured.adjoint(1.0 * (self.weights == 0)))
        return vectors[:, values <= 1e-10 * values[-1]]

    @cached_property
    def linear_cost(self) -> Matrix:
        """The traceless part of plain VQT's sum of unmeasured effects; the rest is constant."""
        dim = self.measured.dim
        total = np.zeros((dim, dim), complex) if self.minimax else self.unmeasured.effect_sum()
        return total - np.trace(total) / dim * np.eye(dim)

    @cached_property
    def cost_scale(self) -> float:
        """The largest eigenvalue of a typical unmeasured effect."""
        if self.unmeasured.size == 0:
            return 1.0
        sample = self.unmeasured.subset(np.arange(min(self.unmeasured.shape[0], 4)))
        if sample.shape[1] > 1:
            return 1.0
        return float(np.linalg.eigvalsh(sample.effects()).max()) or 1.0

    @property
    def purity_weight(self) -> float:
        """The ε of the tie-break's term ε tr(ρ²) / 2."""
        return _TIE_BREAK_WEIGHT * self.cost_scale if self.tie_break else 0.0

    @cached_property
    def equalities(self) -> tuple[RealMatrix, Vector]:
        """Independent rows on the face, and their values, that fix the trace or the marginal."""
        inputs = self.measured.inputs
        left, sizes, right = np.linalg.svd(self._marginal_rows, full_matrices=False)
        kept = sizes > 1e-6 * sizes[0]
        return right[kept], (np.eye(inputs).ravel() / inputs @ left)[kept] / sizes[kept]

    def marginal_force(self, force: Vector) -> Matrix:
        """Return the traceless Λ ⊗ I that is nearest, on the face, to these hvec coordinates."""
        nearest = on_inputs(
            np.linalg.lstsq(self._marginal_rows.T, force, 1e-6)[0], self.measured.dim
        )
        return HVEC.matrix(fixed_part(nearest, self.measured.inputs))

    @cached_property
    def _marginal_rows(self) -> RealMatrix:
        units = np.eye(self.measured.inputs**2)
        dim = self.measured.dim
        return HVEC.of(self.on_face(np.array([HVEC.matrix(on_inputs(u, dim)) for u in units])))

    def on_face(self, matrices: Matrix) -> Matrix:
        """Restrict operators to the face."""
        return matrices if self.face is None else dagger(self.face) @ matrices @ self.face

    def off_face(self, state: Matrix) -> Matrix:
        """Embed a state of the face in the whole space."""
        return state if self.face is None else self.face @ state @ dagger(self.face)

    def tolerances(self, state: Matrix) -> Table:
        """Return the smallest Δ that the state allows."""
        return self.weights * np.abs(self.measured.forward(state) - self.frequencies)

    def peak(self, state: Matrix) -> float:
        """Return the largest unmeasured probability if that is the cost, and otherwise 0."""
        return float(self.unmeasured.setting_maxima(state).max()) if self.has_peak else 0.0

    def objective(self, state: Matrix, peak: float | None = None) -> float:
        """Return the paper's objective. A known ``peak`` saves a scan of all that is unmeasured."""
        if self.minimax:
            cost = self.peak(state) if peak is None else peak
        else:
            cost = inner(self.unmeasured.effect_sum(), state)
        return float(self.tolerances(state).sum()) + cost

    def upper_bound(self, state: Matrix, peak: float) -> float:
        """Return what the engines minimise: the objective and tie-break, less constants."""
        smooth = inner(self.linear_cost, state) + self.purity_weight / 2 * inner(state, state)
        return float(self.tolerances(state).sum()) + peak + smooth

    def lower_bound(self, multipliers: Table, peak_mixture: Matrix | float) -> float:
        """Return the dual value, a lower bound on :meth:`upper_bound` at every feasible state.

        ``peak_mixture`` is a convex combination of unmeasured effects, or 0 with no peak, plus
        for a channel any traceless Λ ⊗ I.
        """
        weights = self.weights
        overshoot = 0.0
        if self.max_tolerance is None:
            multipliers = np.clip(multipliers, -weights, weights)
        else:
            excess = np.maximum(np.abs(multipliers) * self.scales - 1, 0)
            overshoot = self.max_tolerance * float(excess.sum())
        slope = self.measured.adjoint(multipliers) + peak_mixture + self.linear_cost
        values = np.linalg.eigvalsh(self.on_face(slope))
        least = values[0]
        if self.tie_break:
            spectrum = project_to_simplex(-values / self.purity_weight)
            least = spectrum @ (values + self.purity_weight / 2 * spectrum)
        return float(least) - inner(multipliers, self.frequencies) - overshoot

    def refuted_by(self, multipliers: Table) -> bool:
        """Whether these multipliers prove that no state is within ``max_tolerance``."""
        if self.max_tolerance is None:
            return False
        least = np.linalg.eigvalsh(self.on_face(self.measured.adjoint(multipliers)))[0]
        allowed = (self.max_tolerance + 1e-9) * inner(np.abs(multipliers), self.scales)
        return bool(least - inner(multipliers, self.frequencies) > allowed)

    def excess(self, state: Matrix) -> float:
        """Return how far the largest tolerance is above ``max_tolerance``."""
        if self.max_tolerance is None:
            return 0.0
        return max(0.0, float(self.tolerances(state).max()) - self.max_tolerance)
