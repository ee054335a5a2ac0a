from itertools import combinations

import pytest

from qiskit_vqt import InvalidDataError, TomographyData, choose_settings, fidelity_bounds
from tests.simulation import all_labels, expectation, named_ket, random_labels, sample_counts


def test_ghz_gets_the_settings_of_its_stabilisers():
    ket = named_ket("ghz", 4)
    chosen = choose_settings(9, target=ket, seed=1)
    assert chosen[0] == "ZZZZ"
    assert set(chosen) == {x for x in all_labels(4) if abs(expectation(ket, x)) > 0.99}


def test_labels_follow_qiskit_order():
    zero_and_plus_i = [0.5**0.5, 0.5**0.5 * 1j, 0, 0]
    assert choose_settings(1, target=zero_and_plus_i) == ["ZY"]


def test_chosen_settings_certify_better_than_random_ones(rng):
    ket = named_ket("w", 4)

    def lower(labels):
        data = TomographyData.from_counts(sample_counts(ket, labels, 1000, rng, noise=0.05))
        return fidelity_bounds(data, ket)[0]

    best_random = max(lower(random_labels(4, 12, rng)) for _ in range(5))
    assert lower(choose_settings(12, target=ket, seed=1)) > best_random


@pytest.mark.parametrize(("width", "count", "order"), [(10, 3, 1), (4, 13, 2), (8, 18, 2)])
def test_without_a_target_low_weights_are_covered_first(width, count, order):
    chosen = choose_settings(count, num_qubits=width, seed=2)
    for sites in combinations(range(width), order):
        assert len({tuple(label[site] for site in sites) for label in chosen}) == 3**order


def test_given_data_the_next_settings_are_new_and_useful(rng):
    ket = named_ket("ghz", 3)
    data = TomographyData.from_counts(sample_counts(ket, ["ZZZ", "XXX"], 100, rng))
    assert set(choose_settings(3, target=ket, data=data)) == {"XYY", "YXY", "YYX"}
    assert sorted([*choose_settings(25, data=data), *data.settings]) == sorted(all_labels(3))


def test_the_seed_decides_ties():
    first, again, other = (choose_settings(8, num_qubits=5, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (3, {}, "give a target, num_qubits or data"),
        (0, {"num_qubits": 2}, "at least 1"),
        (10, {"num_qubits": 2}, "only 9"),
        (3, {"num_qubits": 13}, "limit is 12"),
        (1, {"num_qubits": 2, "target": [1, 0]}, "not the target's"),
        (1, {"target": [1, 0, 0]}, "need qubits"),
    ],
)
def test_an_impossible_request_is_named(count, options, message):
    with pytest.raises(InvalidDataError, match=message):
        choose_settings(count, **options)
