import numpy as np
import pytest
from scipy.stats import beta, binom

from qiskit_vqt import InvalidDataError, TomographyData, fidelity_bounds, reconstruct, sic_povm
from qiskit_vqt._statistics.intervals import alternatives
from tests.benchmarks.coverage import ERRORS, SETTINGS, Design, intervals
from tests.simulation import expectation, named_ket, predicted, sample_counts


@pytest.mark.parametrize("shots", [1, 10, 200])
def test_coverage_is_exact_on_one_qubit(shots):
    """With Z alone the fidelity to |0⟩ is a binomial probability, so coverage is a finite sum."""
    zeros = np.arange(shots + 1)
    tables = [{"Z": {"0": count, "1": shots - count}} for count in zeros]
    ends = [fidelity_bounds(TomographyData.from_counts(table), [1, 0]) for table in tables]
    lower, upper = np.transpose(ends)
    for truth in np.linspace(0, 1, 201):
        assert binom.pmf(zeros, shots, truth) @ ((lower <= truth) & (truth <= upper)) >= 0.95


def test_the_interval_is_not_much_wider_than_clopper_and_pearsons():
    lower, upper = fidelity_bounds(TomographyData.from_counts({"Z": {"0": 970, "1": 30}}), [1, 0])
    exact = beta.ppf([0.025, 0.975], [970, 971], [31, 30])
    assert 1 < (upper - lower) / np.ptp(exact) < 1.6


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("shots", [10, 10_000])
def test_intervals_cover_the_truth(kind, error, shots):
    coverage, width = intervals(kind, error, shots, draws=30)
    assert coverage >= 0.9
    assert width < (0.6 if shots == 10 else 0.1)


@pytest.mark.parametrize(("kind", "limit"), [("ghz", 0.035), ("w", 0.08), ("haar", 0.08)])
def test_chosen_settings_give_narrow_intervals(kind, limit):
    assert intervals(kind, "depolarising", 1000, draws=20)[1] <= limit


def test_ghz_measured_in_z_alone_could_be_anything(rng):
    ket = named_ket("ghz", 4)
    data = TomographyData.from_counts(sample_counts(ket, ["ZZZZ"], 1000, rng))
    assert fidelity_bounds(data, ket) == pytest.approx((0, 1), abs=0.01)


def test_a_state_far_from_the_target_is_still_covered(rng):
    design, other = Design("haar"), named_ket("haar", 4, seed=5)
    data = TomographyData.from_counts(sample_counts(other, design.labels, 1000, rng))
    lower, upper = fidelity_bounds(data, design.ket)
    assert lower <= abs(np.vdot(other, design.ket)) ** 2 <= upper < 0.9


def test_expectation_values_and_povm_counts_get_intervals(rng):
    design, effects = Design("ghz"), sic_povm(16)
    labels = [*design.labels, "ZZII", "IZZI", "IIZZ"]
    chances = {label: (1 + expectation(design.state, label)) / 2 for label in labels}
    means = {label: 2 * rng.binomial(5000, p) / 5000 - 1 for label, p in chances.items()}
    counts = rng.multinomial(50_000, predicted(effects, design.state))
    for data in (
        TomographyData.from_expectations(means, shots=5000),
        TomographyData.from_effects(effects, counts=counts),
    ):
        lower, upper = fidelity_bounds(data, design.ket)
        assert 0.8 < lower < design.fidelity < upper


def test_more_confidence_is_wider_and_the_estimator_plays_no_part(rng):
    design = Design("w")
    data = design.draw(500, rng)
    narrow, wide = (fidelity_bounds(data, design.ket, confidence=level) for level in (0.8, 0.999))
    assert wide[0] < narrow[0] < narrow[1] < wide[1]
    report = reconstruct(data, "vqt_inf", target=design.ket, confidence=0.8)
    assert report.fidelity_bounds == narrow
    assert reconstruct(data, target=design.ket, confidence=None).fidelity_bounds is None


def test_the_solve_is_reused_for_the_same_design_only(rng, monkeypatch):
    design, solves, solve = Design("ghz"), [], alternatives._best_e_value
    monkeypatch.setattr(
        alternatives, "_best_e_value", lambda *args: solves.append(1) or solve(*args)
    )
    ends = {fidelity_bounds(design.draw(shots, rng), design.ket) for shots in (321, 321, 322)}
    assert (len(ends), len(solves)) == (3, 4)


@pytest.mark.parametrize(
    ("data", "target", "reason"),
    [
        (TomographyData.from_counts({"Z": {"0": 9}}), np.diag([0.9, 0.1]), "target is mixed"),
        (TomographyData.from_counts({"Z": {"0": 0.9, "1": 0.1}}), [1, 0], "shots is not known"),
        (TomographyData.from_effects([[1, 0], [0, 2]], counts=[9, 1]), [1, 0], "rate of counts"),
        (TomographyData.from_expectations({"Z": 1.01}, shots=99), [1, 0], "not raw counts"),
    ],
)
def test_where_there_is_no_interval_the_reason_is_given(data, target, reason):
    with pytest.raises(InvalidDataError, match=reason):
        fidelity_bounds(data, target)
    report = reconstruct(data, target=target)
    assert report.fidelity_bounds is None
    assert any(reason in note for note in report.notes)


@pytest.mark.parametrize("level", [0, 1, 95, "high"])
def test_a_wrong_confidence_is_refused(level):
    with pytest.raises(InvalidDataError, match="confidence"):
        fidelity_bounds(TomographyData.from_counts({"Z": {"0": 9}}), [1, 0], confidence=level)
