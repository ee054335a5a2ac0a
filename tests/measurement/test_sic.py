import numpy as np
import pytest

from qiskit_vqt import InvalidDataError, sic_povm


@pytest.mark.parametrize("dim", [*range(2, 17), 32])
def test_the_defining_overlaps(dim):
    effects = sic_povm(dim)
    projectors = dim * effects.reshape(dim**2, -1)
    expected = (1 + dim * np.eye(dim**2)) / (dim + 1)
    np.testing.assert_allclose(projectors @ projectors.conj().T, expected, rtol=0, atol=1e-12)
    np.testing.assert_allclose(effects.sum(axis=0), np.eye(dim), rtol=0, atol=1e-12)
    np.testing.assert_allclose(dim * effects @ effects, effects, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("dim", "element"),
    [
        (4, -0.193918226 + 0.017396194j),
        (16, -0.006833491 - 0.022393935j),
        (32, 0.020409878 - 0.034982606j),
    ],
)
def test_every_machine_finds_the_same_one(dim, element):
    assert sic_povm(dim)[0, 0, 1] * dim == pytest.approx(element, abs=1e-8)


@pytest.mark.parametrize("dim", [1, 33, 2.5, "4"])
def test_other_dimensions_are_refused(dim):
    with pytest.raises(InvalidDataError, match="the dimension is"):
        sic_povm(dim)
