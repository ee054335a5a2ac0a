import numpy as np
import pytest

from qiskit_vqt import TomographyData, choose_settings, fidelity_bounds, reconstruct
from qiskit_vqt._statistics.intervals.entanglement import biseparable_limit
from tests.simulation import named_ket, sample_counts

BELL = named_ket("ghz", 2)


@pytest.mark.parametrize(
    ("ket", "limit"),
    [
        (named_ket("ghz", 4), 0.5),
        (named_ket("w", 4), 0.75),
        # Bell pairs on qubits 0, 2 and 1, 3: only that cut is a product.
        (np.kron(BELL, BELL).reshape([2] * 4).transpose(0, 2, 1, 3).ravel(), 1),
    ],
)
def test_known_thresholds(ket, limit):
    assert biseparable_limit(ket, (2,) * 4) == pytest.approx(limit)


def test_a_good_state_is_certified_and_the_text_gives_the_threshold(rng):
    ket = named_ket("w", 3)
    labels = choose_settings(9, target=ket, seed=0)
    for noise, words in ((0.1, "proved across every cut"), (0.45, "not proved")):
        data = TomographyData.from_counts(sample_counts(ket, labels, 1000, rng, noise=noise))
        report = reconstruct(data, target=ket)
        assert report.certifies_entanglement is (noise < 0.2)
        assert f"{words} (the threshold is a fidelity of 0.6667)" in str(report)


@pytest.mark.parametrize("shots", [10, 1000])
@pytest.mark.parametrize("kind", ["ghz", "w"])
def test_biseparable_states_at_the_threshold_are_seldom_certified(kind, shots, rng):
    ket, nearest = named_ket(kind, 3), []
    for axis in range(3):
        left, _, right = np.linalg.svd(np.moveaxis(ket.reshape(2, 2, 2), axis, 0).reshape(2, 4))
        nearest.append(
            np.moveaxis(np.outer(left[:, 0], right[0]).reshape(2, 2, 2), 0, axis).ravel()
        )
    labels, limit = choose_settings(9, target=ket, seed=0), biseparable_limit(ket, (2, 2, 2))
    for state in (nearest[0], np.mean([np.outer(v, v.conj()) for v in nearest], axis=0)):
        draws = (
            TomographyData.from_counts(sample_counts(state, labels, shots, rng)) for _ in range(200)
        )
        assert (
            np.mean([fidelity_bounds(data, ket, confidence=0.8)[0] > limit for data in draws])
            <= 0.1
        )


@pytest.mark.filterwarnings("ignore:These settings")
@pytest.mark.parametrize(("width", "target"), [(2, None), (2, np.eye(4) / 4), (1, [1, 0])])
def test_it_does_not_apply_without_a_pure_target_of_several_qubits(width, target):
    data = TomographyData.from_counts({"Z" * width: {"0" * width: 100}})
    assert reconstruct(data, target=target).certifies_entanglement is None
