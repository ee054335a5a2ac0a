"""Results of the Estimator primitive, from each of its real implementations."""

import json
import pickle
import sys
import zipfile

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendEstimatorV2, DataBin, PubResult, StatevectorEstimator
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparsePauliOp, Statevector, pauli_basis
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_ibm_runtime import EstimatorV2, RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import (
    InvalidDataError,
    Report,
    expectation_bounds,
    fidelity_bounds,
    load,
    load_all,
    reconstruct,
)
from qiskit_vqt._cli import main
from tests.io.jobs.service import Service
from tests.simulation import asymmetric_circuit

CIRCUIT = asymmetric_circuit(2)
STATE = Statevector(CIRCUIT)
LABELS = pauli_basis(2).to_labels()
NATIVE = transpile(CIRCUIT, FakeManilaV2(), initial_layout=[3, 2], seed_transpiler=1)
PLACED = [SparsePauliOp(label).apply_layout(NATIVE.layout) for label in LABELS]


def stated(values, errors):
    return PubResult(DataBin(evs=np.array(values), stds=np.array(errors), shape=np.shape(values)))


def fidelity_of(data):
    return reconstruct(data, target=STATE, confidence=None).fidelity


@pytest.mark.parametrize(
    ("estimator", "precision", "description"),
    [
        (AerEstimator(options={"run_options": {"seed_simulator": 1}}), 0.01, "standard errors"),
        (StatevectorEstimator(seed=np.random.default_rng(1)), 0.01, "standard errors"),
        (BackendEstimatorV2(backend=AerSimulator(seed_simulator=1)), 0.01, "150,000 shots"),
        (AerEstimator(), 0, "no shots"),
    ],
)
def test_a_result_live_and_saved(estimator, precision, description, write):
    job = estimator.run([(CIRCUIT, LABELS)], precision=precision)
    saved = write(json.dumps(job.result(), cls=RuntimeEncoder))
    for source in (job, job.result(), job.result()[0], saved):
        data = load(source, observables=LABELS)
        assert description in str(data)
        assert fidelity_of(data) > 0.97
    with pytest.raises(InvalidDataError, match="Give observables"):
        load(saved)
    assert main(["fit", str(saved), "--observables", ",".join(LABELS)]) == 0


def test_the_runtimes_job_and_download_name_their_observables(tmp_path, monkeypatch):
    service = Service()
    pubs = [(NATIVE, PLACED[:8]), (NATIVE, PLACED[8:])]
    job = EstimatorV2(service.device).run(pubs, precision=0.02)
    path = service.download(job.job_id(), tmp_path / "job.zip")
    assert "with physical_qubits" in " ".join(reconstruct(load(job), confidence=None).notes)
    live, saved = (load(each, physical_qubits=[3, 2]) for each in (job, path))
    assert live.settings == saved.settings == LABELS[1:]
    assert fidelity_of(live) == pytest.approx(fidelity_of(saved), abs=1e-6)
    assert fidelity_of(live) > 0.93
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime.decoders.defaults", None)
    with pytest.raises(InvalidDataError, match=r"qiskit-vqt\[runtime\]"):
        load(path)


def test_the_runtimes_pubs_of_different_circuits_are_different_states():
    other = NATIVE.copy()
    other.cx(3, 2)
    pubs = [(NATIVE, PLACED[1:3]), (other, PLACED[1:3]), (NATIVE, PLACED[3:4])]
    states = load_all(EstimatorV2(FakeManilaV2()).run(pubs, precision=0.1))
    assert {key: len(data.settings) for key, data in states.items()} == {0: 3, 1: 2}


def test_a_download_of_the_services_own_estimator(tmp_path):
    values = [STATE.expectation_value(SparsePauliOp(label)).real for label in LABELS]
    result = {"results": [{"data": {"evs": values, "stds": [0.01] * 16}, "metadata": {}}]}
    info = {"params": {"pubs": [EstimatorPub.coerce((NATIVE, PLACED))]}}
    with zipfile.ZipFile(path := tmp_path / "job.zip", "w") as archive:
        archive.writestr("job-a-result.json", json.dumps(result))
        archive.writestr("job-a-info.json", json.dumps(info, cls=RuntimeEncoder))
    assert fidelity_of(load(path)) > 0.999


def test_values_past_one_are_kept_and_saved(tmp_path):
    data = load(stated([1.03, 0.9, -0.95], [0.02] * 3), observables=["XX", "ZZ", "YY"])
    report = reconstruct(data, target=[0.5**0.5, 0, 0, 0.5**0.5], bootstrap=5, seed=1)
    assert any("1 value past ±1, up to 1.0300" in note for note in report.notes)
    assert "As the Estimator left it" in str(report)
    clipped = load(stated([1, 0.9, -0.95], [0.02] * 3), observables=["XX", "ZZ", "YY"])
    lower, upper = expectation_bounds(data, "XX")
    assert (lower - expectation_bounds(clipped, "XX")[0], upper) == pytest.approx(
        (0.03, 1), abs=2e-3
    )
    report.save(tmp_path / "report.json")
    for copy in (Report.load(tmp_path / "report.json").data, pickle.loads(pickle.dumps(data))):
        assert expectation_bounds(copy, "XX") == pytest.approx((lower, upper))
    for name in ("vqt_inf", "maxent", "noise_aware"):
        assert reconstruct(data, name).state.expectation_value(SparsePauliOp("XX")).real > 0.9


def test_the_intervals_hold_for_normal_errors_at_the_edge(rng):
    bell = [0.5**0.5, 0, 0, 0.5**0.5]
    misses = 0
    for _ in range(60):
        values = rng.normal([0.98, 0.98, -0.98], 0.03)
        data = load(stated(values, [0.03] * 3), observables=["XX", "ZZ", "YY"])
        for truth, (lower, upper) in [
            (0.98, expectation_bounds(data, "ZZ")),
            (0.985, fidelity_bounds(data, bell)),
        ]:
            misses += not lower <= truth <= upper
            assert upper - lower < 0.25
    assert misses <= 3


def test_a_sweep_is_several_states():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    observables = [["Z"], [SparsePauliOp("X", -2)]]
    job = AerEstimator().run([(circuit, observables, [[0.3], [1.2], [2]])])
    states = load_all(job, observables=observables)
    means = [
        reconstruct(each).state.expectation_value(SparsePauliOp("X")) for each in states.values()
    ]
    assert means == pytest.approx(np.sin([0.3, 1.2, 2]), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observables": ["XX"]}, r"shape \(1,\), and the values \(2,\)"),
        ({"observables": ["XX", "ZQ"]}, "cannot be read"),
        ({"observables": ["XX", SparsePauliOp(["ZZ", "XI"])]}, "observable.paulis"),
        ({"observables": ["X" + "I" * 20] * 2}, "Give those as physical_qubits"),
        ({"observables": ["XX", "ZZ"], "physical_qubits": [0]}, "more than the qubits"),
        ({"observables": ["XX", "ZZ"], "settings": ["ZZ"]}, "settings does not apply"),
    ],
)
def test_what_cannot_be_read_is_refused(options, message):
    with pytest.raises(InvalidDataError, match=message):
        load(stated([0.5, 0.1], [0.01, 0.01]), **options)


def test_following_the_advice_on_wide_observables_and_on_sums():
    wide = ["X" + "I" * 19 + "Z", "I" * 20 + "Y"]
    data = load(stated([0.5, 0.1], [0.01] * 2), observables=wide, physical_qubits=[20, 0])
    assert data.settings == ["ZX", "YI"]
    terms = list(SparsePauliOp(["ZZ", "XI"], [2, 3]).paulis)
    assert load(AerEstimator().run([(CIRCUIT, terms)]), observables=terms).settings == ["ZZ", "XI"]
