import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, entropy

from qiskit_vqt import (
    InvalidDataError,
    PartialStateTomography,
    Report,
    TomographyData,
    entropy_bounds,
    reconstruct,
    sic_povm,
)
from qiskit_vqt._statistics.intervals.entropy import _least_entropy, _most_entropy
from tests.experiments.running import run, value
from tests.simulation import (
    all_labels,
    assignment,
    asymmetric_circuit,
    expectation,
    predicted,
    random_state,
    sample_counts,
    simulated_data,
)


def data_of(kind, state, shots, rng):
    if kind in ("pauli", "readout"):
        readout = [assignment(0.02, 0.1), assignment(0.07, 0.01)] if kind == "readout" else None
        data = TomographyData.from_counts(sample_counts(state, all_labels(2), shots, rng, readout))
        return data.with_readout(readout) if readout else data
    if kind == "expectations":
        labels = [a + b for a in "IXYZ" for b in "IXYZ"][1:]
        hits = {x: rng.binomial(shots, (1 + expectation(state, x)) / 2) for x in labels}
        values = {label: 2 * count / shots - 1 for label, count in hits.items()}
        return TomographyData.from_expectations(values, shots=shots)
    effects = 4 * sic_povm(4) * np.linspace(0.5, 1, 16)[:, None, None]
    chances = predicted(effects, state)
    if kind == "effects":
        return TomographyData.from_effects(
            effects, rng.binomial(shots, chances) / shots, shots=shots
        )
    return TomographyData.from_effects(effects, counts=rng.poisson(shots * chances))


@pytest.mark.parametrize("kind", ["pauli", "readout", "expectations", "effects", "rate unknown"])
def test_the_interval_holds_the_truth_and_closes_on_it(kind, rng):
    state = random_state(4, 3, rng)
    true = entropy(DensityMatrix(state))
    for shots in (10, 300):
        ends = np.array([entropy_bounds(data_of(kind, state, shots, rng)) for _ in range(10)])
        assert ((ends[:, 0] <= true) & (true <= ends[:, 1])).all()
    lower, upper = entropy_bounds(data_of(kind, state, 10**6, rng))
    assert lower < true < upper < true + 0.1
    assert lower > -np.log2(np.vdot(state, state).real) - 0.1 or kind == "rate unknown"


def test_the_fully_mixed_state_is_shown_to_be_mixed(rng):
    data = TomographyData.from_counts(sample_counts(np.eye(16) / 16, all_labels(4), 1000, rng))
    lower, upper = entropy_bounds(data)
    assert lower > 3
    assert upper == pytest.approx(4)


def test_blind_settings_allow_a_pure_state_and_a_dephased_one():
    lower, upper = entropy_bounds(TomographyData.from_counts({"ZZZ": {"000": 5000, "111": 5000}}))
    assert lower == 0
    assert 1 <= upper < 1.1


def test_the_two_spectral_bounds_against_random_spectra(rng):
    spectra, values = rng.dirichlet([0.5] * 3, 200_000), np.array([-3.0, -1.0, 0.5])
    entropies = -(spectra * np.log(spectra)).sum(axis=1)
    assert 0 <= _most_entropy(values) - entropies[spectra @ values >= 0].max() < 0.01
    for purity in (0.4, 0.5, 0.8):
        assert (
            0 <= entropies[(spectra**2).sum(axis=1) <= purity].min() - _least_entropy(purity) < 0.01
        )


def test_it_is_computed_when_read_and_shown_everywhere(tmp_path):
    data = simulated_data(2)[0]
    report = reconstruct(data, confidence=0.9)
    assert "entropy_bounds" not in vars(report)
    assert report.entropy_bounds == entropy_bounds(data, confidence=0.9)
    assert "(true entropy, 90% confidence)" in str(report)
    upper = f"{report.entropy_bounds[1]:.3f} bits"
    assert any(upper in axes.get_title() for axes in report.plot().axes)
    report.save(tmp_path / "report.json")
    assert vars(Report.load(tmp_path / "report.json"))["entropy_bounds"] == report.entropy_bounds
    lower, upper = value(run(PartialStateTomography(asymmetric_circuit(2), 9)), "entropy_bounds")
    assert lower == 0 < upper < 0.2


def test_without_shots_a_note_says_why_there_is_none():
    data = TomographyData.from_counts({"Z": {"0": 0.5, "1": 0.5}})
    report = reconstruct(data)
    assert report.entropy_bounds is None
    assert "No entropy interval: the number of shots is not known." in report.notes
    with pytest.raises(InvalidDataError, match="shots is not known"):
        entropy_bounds(data)


@pytest.mark.parametrize("counts", [{"Z": {"0": 1}}, {"XY": {"01": 1}, "ZZ": {"11": 1}}])
def test_single_shots_say_nothing(counts):
    data = TomographyData.from_counts(counts)
    assert entropy_bounds(data) == pytest.approx((0, data.num_qubits))
