import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from qiskit_vqt._util import kernels

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(params=["compiled", "numpy"])
def either_kernel(request, monkeypatch):
    """Run a test with the compiled kernels, and again as if there had been no compiler."""
    if request.param == "numpy":
        monkeypatch.setattr(kernels, "are_built", False)
    elif not kernels.are_built:
        pytest.skip("the installation found no compiler")


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file, and return its path."""

    def write_file(contents, name="counts.txt"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write_file
