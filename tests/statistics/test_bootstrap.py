import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster

from qiskit_vqt import InvalidDataError, TomographyData, VQTInf, reconstruct
from tests.simulation import simulated_data


def test_errors_on_one_qubit_are_binomial():
    data = TomographyData.from_counts({"Z": {"0": 800, "1": 200}})
    errors = reconstruct(data, target=[0.999999, 0], bootstrap=300, seed=1).errors
    sigma = np.sqrt(0.8 * 0.2 / 1000)
    # The slopes of the purity and of the entropy in bits at p = 0.8 are 1.2 and -2.
    found = [errors["fidelity"], errors["purity"] / 1.2, errors["entropy"] / 2]
    assert found == pytest.approx([sigma] * 3, rel=0.12)
    np.testing.assert_allclose(errors["state_real"], sigma * np.eye(2), rtol=0.12, atol=1e-6)
    np.testing.assert_allclose(errors["state_imag"], 0, atol=1e-6)


def test_errors_shrink_as_the_root_of_the_shots():
    def error(shots):
        data, ket = simulated_data(2, 9, shots, noise=0.3)
        return reconstruct(data, target=ket, bootstrap=100, seed=1).errors["fidelity"]

    assert error(400) / error(40_000) == pytest.approx(10, rel=0.25)


def resampled(estimator="maxlik_maxent", seed=3, **options):
    data, ket = simulated_data(3, 12)
    report = reconstruct(data, estimator, target=ket, bootstrap=6, seed=seed, **options)
    return [*report.bootstrap_fidelities, report.errors["entropy"]]


def test_the_seed_decides_the_resamples():
    assert resampled() == resampled() != resampled(seed=4)


def test_warm_starts_reach_the_answers_of_cold_ones():
    warm, cold = (resampled(VQTInf(solver=name)) for name in ("admm", "interior"))
    assert warm == pytest.approx(cold, abs=2e-3)


def test_processes_give_the_serial_numbers():
    assert resampled(n_jobs=2) == pytest.approx(resampled(), abs=1e-12)


def test_a_dask_cluster_gives_the_serial_numbers():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        client.get_task_stream()
        with joblib.parallel_config(backend="dask"):
            remote = resampled(n_jobs=-1)
        assert client.get_task_stream()
    assert remote == pytest.approx(resampled(), abs=1e-12)


def test_failed_resamples_are_counted():
    # These counts are just within the tolerance, so about half of the resamples are not.
    data = TomographyData.from_counts({"Z": {"0": 90, "1": 10}, "X": {"0": 90, "1": 10}})
    with pytest.warns(UserWarning, match="of 20 bootstrap fits failed"):
        report = reconstruct(data, "vqt", max_tolerance=0.47, target=[1, 0], bootstrap=20, seed=1)
    assert 3 < report.bootstrap_failures < 17
    assert len(report.bootstrap_fidelities) == 20 - report.bootstrap_failures
    assert "bootstrap fits failed" in str(report)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": 1}, "at least 2"),
        ({"bootstrap": 2.5}, "whole number"),
        ({"bootstrap": 5}, "number of shots"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"seed": -1}, "seed"),
    ],
)
def test_an_impossible_bootstrap_is_refused(options, message):
    with pytest.raises(InvalidDataError, match=message):
        reconstruct(TomographyData.from_expectations({"Z": 0.5}), **options)


def test_threads_give_the_serial_numbers():
    with joblib.parallel_config(backend="threading"):
        threaded = resampled(n_jobs=2)
    assert threaded == pytest.approx(resampled(), abs=1e-12)
