"""Numbers that share their shots, and numbers that have none."""

from itertools import product

import numpy as np
import pytest
from qiskit.quantum_info import Pauli

from qiskit_vqt import (
    ProcessData,
    TomographyData,
    entropy_bounds,
    fidelity_bounds,
    load,
    reconstruct,
)
from qiskit_vqt._data.base import observations_of
from tests.simulation import all_labels, pauli_effects

Z_STRINGS = ["".join(each) for each in product("IZ", repeat=5)][1:]


def test_sharing_against_a_search_of_all_settings(rng):
    labels = rng.choice(["".join(each) for each in product("IXYZ", repeat=3)][1:], 25, False)

    def reads(setting, label):
        return all(letter in ("I", axis) for letter, axis in zip(label, setting, strict=True))

    totals = {each: sum(reads(each, label) for label in labels) for each in all_labels(3)}
    expected = [max(n for each, n in totals.items() if reads(each, label)) for label in labels]
    data = TomographyData.from_expectations(dict.fromkeys(labels, 0.0), shots=10)
    assert observations_of(data).sharing.ravel().tolist() == expected


def test_both_intervals_hold_when_all_strings_come_from_one_setting(rng):
    chances = np.zeros(32)
    chances[[0, 31]] = 0.8, 0.2
    bits = -0.8 * np.log2(0.8) - 0.2 * np.log2(0.2)
    signs = np.array([Pauli(label).to_matrix().diagonal().real for label in Z_STRINGS])
    fidelities, entropies = [], []
    for turn in range(60):
        values = signs @ rng.multinomial(2000, chances) / 2000
        data = TomographyData.from_expectations(zip(Z_STRINGS, values, strict=True), shots=2000)
        fidelities.append(fidelity_bounds(data, np.eye(32)[0]))
        if turn < 10:
            entropies.append(entropy_bounds(data)[1])
    assert all(0.4 < lower <= 0.8 <= upper for lower, upper in fidelities)
    assert bits < min(entropies) < max(entropies) < bits + 0.25
    notes = " ".join(reconstruct(data, bootstrap=2).notes)
    assert "here up to 31, share their shots" in notes
    assert "bootstrap cannot tell" in notes


@pytest.mark.parametrize("count", [1, 2])
def test_the_bootstrap_of_effects_is_binomial(count):
    data = TomographyData.from_effects(pauli_effects("Z")[:count], [0.9, 0.1][:count], shots=1000)
    report = reconstruct(data, target=[1, 0], bootstrap=200, seed=1)
    assert report.errors["fidelity"] == pytest.approx(np.sqrt(0.9 * 0.1 / 1000), rel=0.15)
    assert not any("bootstrap" in note for note in report.notes)


@pytest.mark.parametrize(
    ("make", "description"),
    [
        (lambda: TomographyData.from_counts({"Z": {"0": 1}}), "1 shots"),
        (lambda: TomographyData.from_counts({"Z": {"0": 1.0, "1": 0.0}}), "no shots"),
        (lambda: TomographyData.from_counts({"Z": np.array([0.0, 1.0])}), "no shots"),
        (lambda: TomographyData.from_counts({"Z": {"0": 60.0, "1": 40.0}}), "100 shots"),
        (lambda: TomographyData.from_counts({"Z": {"0": 60.5, "1": 39.5}}), "no shots"),
        (lambda: ProcessData.from_counts({("0", "Z"): {"0": 1.0}}), "no shots"),
        (lambda: TomographyData.from_local_unitaries([[np.eye(2)]], [{"0": 1.0}]), "no shots"),
        (lambda: load({"probabilities": {"Z": {"0": 1}}}), "no shots"),
    ],
)
def test_only_counts_have_shots(make, description):
    data = make()
    assert str(data).endswith(description)
    if description.startswith("1"):
        assert str(type(data).from_counts(data.counts)) == str(data)


@pytest.mark.parametrize(
    "text",
    [
        '{"Z": {"0": 1.0}}',
        "Z,0,1.0",
        "setting,outcome,probability\nZ,0,1\nZ,1,0",
        "setting,outcome,percent\nZ,0,100\nZ,1,0",
        "setting,outcome,rate (Hz)\nZ,0,5120\nZ,1,0",
        "setting,outcome,count\n-,-,1/s\nZ,0,5120\nZ,1,0",
    ],
)
def test_shares_in_a_file_have_no_shots_until_they_are_given(text, write):
    assert str(load(write(text))).endswith("no shots")
    assert load(write(text), shots=300).counts == {"Z": {"0": 300}}
