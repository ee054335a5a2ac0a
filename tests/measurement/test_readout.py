import numpy as np
import pytest
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_experiments.data_processing import CorrelatedReadoutMitigator, LocalReadoutMitigator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import InvalidDataError, TomographyData, reconstruct
from tests.simulation import (
    all_labels,
    assignment,
    distance,
    named_ket,
    probabilities,
    sample_counts,
)

KET = named_ket("haar", 2)
BY_QUBIT = {1: assignment(0.2, 0.2), 2: assignment(0.02, 0.15), 3: assignment(0.09, 0.01)}


def error_after(actual, readout, **options):
    data = TomographyData.from_counts(sample_counts(KET, all_labels(2), None, None, actual))
    return distance(reconstruct(data.with_readout(readout, **options)).state, KET)


@pytest.mark.parametrize(
    ("readout", "qubits"),
    [
        ([BY_QUBIT[3], BY_QUBIT[2]], None),
        (BY_QUBIT, [3, 2]),
        (LocalReadoutMitigator(list(BY_QUBIT.values()), qubits=list(BY_QUBIT)), [3, 2]),
        (LocalReadoutMitigator([BY_QUBIT[3], BY_QUBIT[2]], qubits=[3, 2]), None),
        (LocalReadoutMitigator([BY_QUBIT[2], BY_QUBIT[3]], qubits=[2, 3]), [3, 2]),
    ],
)
def test_each_qubit_gets_its_own_errors(readout, qubits):
    assert error_after([BY_QUBIT[3], BY_QUBIT[2]], readout, physical_qubits=qubits) < 1e-4


class Device(BackendV2):
    """What a real device reports, taken from its snapshot."""

    target, properties = FakeManilaV2().target, FakeManilaV2().properties
    max_circuits = run = None
    _default_options = Options


def test_a_device_gives_both_of_its_reported_rates():
    backend = Device()
    reported = [backend.properties().qubit_property(qubit) for qubit in (3, 2)]
    actual = [assignment(q["prob_meas1_prep0"][0], q["prob_meas0_prep1"][0]) for q in reported]
    assert error_after(actual, backend, physical_qubits=[3, 2]) < 1e-4
    assert error_after(actual, backend, physical_qubits=[2, 3]) > 0.02


@pytest.mark.parametrize(
    "backend",
    [GenericBackendV2(4, seed=1), FakeManilaV2(), AerSimulator.from_backend(FakeManilaV2())],
)
def test_a_simulator_gives_the_symmetric_errors_that_it_simulates(backend):
    rates = [backend.target["measure"][qubit,].error for qubit in (3, 2)]
    actual = [assignment(rate, rate) for rate in rates]
    assert error_after(actual, backend, physical_qubits=[3, 2]) < 1e-4


@pytest.mark.parametrize(
    ("readout", "qubits", "message"),
    [
        (BY_QUBIT, None, "give physical_qubits"),
        (BY_QUBIT, [3, 0], "calibration of qubit 0 is missing"),
        (BY_QUBIT, [3, 3], "2 distinct qubits"),
        (GenericBackendV2(3), None, "need physical_qubits"),
        (GenericBackendV2(3), [0, 9], "calibration of qubit 9 is missing"),
        (AerSimulator(), [0, 1], "reports no readout error"),
        ("calibration.json", None, "expected a backend, its properties"),
        ([{"00": 9}, {"11": 9}], None, "does not say what was prepared"),
        ({"00": {"00": 9}, "01": {"01": 9}}, None, "each qubit prepared in 0 and in 1"),
        ([BY_QUBIT[2]], None, "for each of the 2 qubits"),
        ([BY_QUBIT[2].T] * 2, None, "transpose it"),
        ([np.full((2, 2), 0.5)] * 2, None, "reads 0 and 1 alike"),
    ],
)
def test_an_unusable_calibration_is_named(readout, qubits, message):
    with pytest.raises(InvalidDataError, match=message):
        error_after(None, readout, physical_qubits=qubits)


def test_a_devices_properties_and_its_target():
    properties, target = Device.properties(), Device.target
    reported = [properties.qubit_property(qubit) for qubit in (3, 2)]
    actual = [assignment(q["prob_meas1_prep0"][0], q["prob_meas0_prep1"][0]) for q in reported]
    assert error_after(actual, properties, physical_qubits=[3, 2]) < 1e-4
    mean = [assignment(*[target["measure"][qubit,].error] * 2) for qubit in (3, 2)]
    assert error_after(mean, target, physical_qubits=[3, 2]) < 1e-4


def calibration_counts(matrix, prepared, shots):
    return {
        bits: {f"{read:02b}": shots * p for read, p in enumerate(matrix[:, int(bits, 2)])}
        for bits in prepared
    }


def test_calibration_counts_of_two_states_give_each_qubits_errors():
    counts = calibration_counts(np.kron(BY_QUBIT[2], BY_QUBIT[3]), ["00", "11"], 10**4)
    assert error_after([BY_QUBIT[3], BY_QUBIT[2]], counts) < 1e-4


@pytest.mark.parametrize("estimator", ["maxlik_maxent", "maxent", "vqt_inf", "vqt"])
def test_correlated_errors(estimator, rng):
    matrix = 0.8 * np.eye(4) + 0.2 * rng.dirichlet([0.5] * 4, 4).T
    counts = {
        label: dict(zip(["00", "01", "10", "11"], matrix @ probabilities(KET, label), strict=True))
        for label in all_labels(2)
    }
    swap = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    for readout, qubits in [
        (matrix, None),
        (calibration_counts(matrix, ["00", "01", "10", "11"], 10**4), None),
        (CorrelatedReadoutMitigator(matrix[swap], qubits=[2, 3]), [3, 2]),
    ]:
        data = TomographyData.from_counts(counts).with_readout(readout, physical_qubits=qubits)
        assert distance(reconstruct(data, estimator).state, KET) < 2e-3


def test_the_bootstrap_carries_the_calibrations_own_shot_noise():
    data = TomographyData.from_counts({"Z": {"0": 500_000, "1": 500_000}})
    counts = {"0": {"0": 360, "1": 40}, "1": {"0": 40, "1": 360}}
    exact, counted = (
        reconstruct(data.with_readout(each), target=[1, 0], bootstrap=100, seed=1).errors
        for each in ([assignment(0.1, 0.1)], counts)
    )
    # Each rate has the error √(0.09 / 400), and moves the population by half of that over 0.8.
    assert counted["fidelity"] == pytest.approx(np.sqrt(2 * 0.09 / 400) / 1.6, rel=0.25)
    assert exact["fidelity"] < 0.001
