import numpy as np
import pytest

from qiskit_vqt import (
    VQT,
    IncompatibleDataError,
    InvalidDataError,
    TomographyData,
    VQTInf,
    reconstruct,
)
from tests.estimators import references
from tests.samples import other_data
from tests.simulation import (
    all_labels,
    count_table,
    distance,
    probabilities,
    simulated,
    simulated_data,
)

ENGINES = ["admm", "interior", "CLARABEL"]


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("kind", [VQTInf, VQT])
@pytest.mark.parametrize(("settings", "shots"), [(2, 1000), (4, 30), (10, 300)])
def test_every_engine_solves_the_printed_problem(kind, settings, shots):
    counts, _ = simulated(3, settings, shots, seed=settings)
    # With many settings the optimum is one point, which leaves a second solve no interior.
    value, state = references.vqt(counts, minimax=kind is VQTInf, least_purity=settings <= 4)
    for solver in ENGINES:
        report = reconstruct(TomographyData.from_counts(counts), kind(solver=solver))
        assert report.objective == pytest.approx(value, rel=1e-3)
        assert distance(report.state, state) < 0.01


@pytest.mark.parametrize(("qubits", "settings"), [(3, 2), (3, 3), (3, 4), (4, 4)])
def test_the_tie_break_makes_scs_and_clarabel_agree(qubits, settings):
    data, _ = simulated_data(qubits, settings)
    scs, clarabel, admm = (
        reconstruct(data, VQTInf(solver=name)).state for name in ("scs", "CLARABEL", "admm")
    )
    assert distance(scs, clarabel) < 0.01
    assert distance(admm, clarabel) < 0.01


def test_without_the_tie_break_the_optimum_is_the_same_and_the_state_is_purer():
    data, _ = simulated_data(3, 3)
    broken, tied = (reconstruct(data, "vqt", tie_break=choice) for choice in (True, False))
    assert broken.objective == pytest.approx(tied.objective, abs=1e-4)
    assert broken.purity < tied.purity - 1e-3


@pytest.mark.parametrize("estimator", ["vqt", "vqt_inf"])
@pytest.mark.parametrize("kind", ["readout", "expectations", "effects", "rate unknown"])
def test_own_engines_match_clarabel_on_every_kind_of_data(estimator, kind, rng):
    data = other_data(kind, rng)
    *own, clarabel = (reconstruct(data, estimator, solver=name) for name in ENGINES)
    for report in own:
        assert report.objective == pytest.approx(clarabel.objective, rel=1e-3)
        assert distance(report.state, clarabel.state) < 0.01


def test_the_objective_is_the_papers_at_the_returned_state():
    counts, _ = simulated(2, 4, shots=20)
    report = reconstruct(TomographyData.from_counts(counts), "vqt_inf", zero_floor=0.5)
    table = count_table(counts)
    fitted = np.array([probabilities(report.state, label) for label in counts])
    peak = max(probabilities(report.state, x).max() for x in all_labels(2) if x not in counts)
    tolerances = np.abs(20 * fitted - table) / np.maximum(table, 0.5)
    assert report.objective == pytest.approx(tolerances.sum() + peak, abs=1e-9)


@pytest.mark.parametrize("solver", [*ENGINES, "SCS"])
def test_max_tolerance_binds_and_then_refuses(solver):
    # ⟨Z⟩ = ⟨X⟩ = 0.8 is outside the Bloch ball: the least common tolerance is 0.4645.
    data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}, "X": {"0": 90, "1": 10}})
    state = reconstruct(data, "vqt_inf", solver=solver, max_tolerance=0.47).state
    assert max(probabilities(state, label)[1] for label in "ZX") <= 0.147 + 1e-5
    with pytest.raises(IncompatibleDataError, match=r"max_tolerance=0\.45"):
        reconstruct(data, "vqt_inf", solver=solver, max_tolerance=0.45)


@pytest.mark.parametrize("solver", ENGINES)
def test_a_zero_floor_of_zero_forbids_what_never_occurred(solver):
    data = TomographyData.from_counts({"Z": {"0": 5}, "X": {"0": 80, "1": 20}})
    printed = reconstruct(data, "vqt_inf", solver=solver, zero_floor=0)
    assert distance(printed.state, [1, 0]) < 1e-6
    assert distance(reconstruct(data, "vqt_inf", solver=solver).state, [1, 0]) > 0.1


def test_the_printed_problem_can_be_infeasible():
    data = TomographyData.from_counts({"Z": {"0": 5}, "X": {"0": 5}})
    with pytest.raises(IncompatibleDataError, match="zero_floor"):
        reconstruct(data, "vqt_inf", zero_floor=0)


@pytest.mark.parametrize("solver", ["SCS", "CLARABEL", "interior"])
def test_a_problem_too_large_for_the_solver_is_refused(solver):
    data = TomographyData.from_counts({"Z" * 10: {"0" * 10: 1}})
    with pytest.raises(InvalidDataError, match=r'limit is dimension 32.*solver="admm"'):
        reconstruct(data, "vqt_inf", solver=solver)
