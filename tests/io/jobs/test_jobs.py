"""Jobs and results of Aer and of fake backends, live and as their own encoders save them."""

import json
from collections import Counter
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.primitives import (
    BackendSamplerV2,
    PrimitiveResult,
    StatevectorEstimator,
    StatevectorSampler,
)
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_experiments.framework import ExperimentEncoder
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_ibm_runtime import Executor, QuantumProgram, RuntimeEncoder, Sampler, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import InvalidDataError, PartialStateTomography, load, reconstruct
from tests.experiments.running import READOUT, noisy_readout, run
from tests.simulation import asymmetric_circuit, distance

LABELS = ["XZ", "YX", "ZY", "ZZ"]
CIRCUIT = asymmetric_circuit(2)
SAMPLERS = {
    "statevector": StatevectorSampler,
    "backend": lambda: BackendSamplerV2(backend=AerSimulator()),
    "aer": AerSampler,
    "runtime": lambda: Sampler(FakeManilaV2()),
    "runtime v2": lambda: SamplerV2(FakeManilaV2()),
}


def circuits():
    """Tomography circuits that also have registers of their own, one named to sort last."""
    circuit = QuantumCircuit(2).compose(CIRCUIT)
    circuit.add_register(ClassicalRegister(1, "a"), ClassicalRegister(2, "z"))
    return PartialStateTomography(circuit, LABELS).circuits()


def native(some_circuits):
    return transpile(some_circuits, FakeManilaV2(), initial_layout=[3, 2], seed_transpiler=1)


@cache
def sampled(kind):
    chosen = native(circuits()) if "runtime" in kind else transpile(circuits(), AerSimulator())
    job = SAMPLERS[kind]().run(chosen, shots=100)
    counts = [pub.data.c_tomo.get_counts() for pub in job.result()]
    return job, dict(zip(LABELS, counts, strict=True))


def dumped(result, **options):
    return json.dumps(PrimitiveResult(list(result)), cls=RuntimeEncoder, **options)


@pytest.mark.parametrize("kind", SAMPLERS)
def test_every_sampler_live_and_saved(kind, write):
    job, expected = sampled(kind)
    assert load(job).counts == load(job.result()).counts == expected
    assert load(write(dumped(job.result(), sort_keys=True))).counts == expected


def test_older_metadata_with_floats_for_integers(write):
    job, expected = sampled("statevector")
    saved = json.loads(dumped(job.result()))
    for pub in saved["__value__"]["pub_results"]:
        inner = pub["__value__"]["metadata"]["circuit_metadata"]
        pub["__value__"]["metadata"] = {k: list(map(float, inner[k])) for k in ("m_idx", "clbits")}
    assert load(write(json.dumps(saved))).counts == expected


def test_an_executor_result_live_and_saved(write):
    program = QuantumProgram(shots=100)
    for circuit in native(circuits()):
        program.append_circuit_item(circuit)
    job = Executor(FakeManilaV2()).run(program)
    expected = {
        label: Counter(f"{high:d}{low:d}" for low, high in item["c_tomo"].tolist())
        for label, item in zip(LABELS, job.result(), strict=True)
    }
    assert load(job, settings=LABELS).counts == expected
    saved = write(json.dumps([dict(item) for item in job.result()], cls=RuntimeEncoder))
    assert load(saved, settings=LABELS).counts == expected
    lists = json.dumps([dict(item) for item in job.result()], default=np.ndarray.tolist)
    assert load(write(lists, "lists.json"), settings=LABELS).counts == expected
    with pytest.raises(InvalidDataError, match="give settings"):
        load(saved)


@pytest.mark.parametrize("model", [TensorModel, CompressedTensorModel])
def test_twirled_bits_in_the_services_own_json(model, write, rng):
    flips = rng.random((3, 1, 2)) < 0.5  # Three randomisations of five shots.
    item = {"c": np.tile([True, False], (3, 5, 1)) ^ flips, "measurement_flips.c": flips}
    results = {name: model.from_numpy(bits).model_dump(mode="json") for name, bits in item.items()}
    saved = write(json.dumps({"schema_version": "v2.0", "data": [{"results": results}]}))
    for source in ([item], saved):
        assert load(source, settings=["XY"]).counts == {"XY": {"01": 15}}


def test_a_legacy_result_live_and_saved(write):
    job = AerSimulator().run(transpile(circuits(), AerSimulator()), shots=100)
    result = job.result()
    expected = {
        label: {key.split()[0]: count for key, count in counts.items()}
        for label, counts in zip(LABELS, result.get_counts(), strict=True)
    }
    saved = [json.dumps(result.to_dict(), default=str), json.dumps(result, cls=RuntimeEncoder)]
    for source in (job, result, write(saved[0], "a.json"), write(saved[1], "b.json")):
        assert load(source).counts == expected


@pytest.mark.parametrize("backend_run", [True, False])
def test_experiment_data_live_and_saved(backend_run, write):
    experiment = PartialStateTomography(CIRCUIT, LABELS)
    data = experiment.run(FakeManilaV2(), backend_run=backend_run, shots=100)
    found = load(data).counts
    assert found == {label: data.data(row)["counts"] for row, label in enumerate(LABELS)}
    assert load(data.jobs()).counts == load(data.data()).counts == found
    assert load(write(json.dumps(data, cls=ExperimentEncoder))).counts == found


def test_a_list_pools_and_repeats_add_up(write):
    (first, one), (second, other) = sampled("aer"), sampled("statevector")
    pooled = load([first, second.result(), write('{"XX": {"01": 5}, "ZZ": {"11": 1000}}')])
    expected = {label: Counter(one[label]) + Counter(other[label]) for label in LABELS}
    expected["ZZ"]["11"] += 1000
    assert pooled.counts == expected | {"XX": {"01": 5}}


def own_circuits():
    circuit = QuantumCircuit(3)
    circuit.add_register(ClassicalRegister(1, "flag"), ClassicalRegister(2, "out"))
    circuit.x([0, 1])
    circuit.measure(range(3), range(3))
    return StatevectorSampler().run([circuit] * 3, shots=10).result()


def test_own_circuits_take_settings_and_a_register():
    data = load(own_circuits(), settings=["xz", None, [0, 1]], register="out")
    assert data.counts == {"XZ": {"01": 20}}


def job_in(status):
    return SimpleNamespace(status=lambda: status, result=pytest.fail, job_id=lambda: "d2x")


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (own_circuits(), {"register": "out"}, "circuit 0: .*give settings"),
        (own_circuits(), {"settings": ["XZ"] * 3}, "give register, one of .*flag.*out"),
        (own_circuits(), {"settings": ["XZ"], "register": "out"}, "1 entries for 3 circuits"),
        (own_circuits(), {"settings": ["XZ"] * 3, "register": "flag"}, "2 letters.*1 bits"),
        (sampled("aer")[0], {"settings": LABELS[::-1]}, 'says "ZZ", but the metadata say "XZ"'),
        (sampled("aer")[0], {"readout": True}, "calibration is missing"),
        (sampled("aer")[0], {"shots": 5}, "shots does not apply"),
        ([sampled("aer")[0], {"Z": {"0": 1}}], {}, "widths differ"),
        (StatevectorEstimator().run([(CIRCUIT, "ZZ")]), {}, "Give observables"),
        (job_in("QUEUED"), {}, "job d2x has not finished: its status is QUEUED"),
        (job_in("ERROR"), {}, "job d2x failed"),
        ({"success": False, "status": "ERROR", "results": []}, {}, "the job failed"),
        (CIRCUIT, {}, "expected a path, a job"),
        ([], {}, "no data"),
    ],
)
def test_what_cannot_be_read_is_named(source, options, message):
    with pytest.raises(InvalidDataError, match=message):
        load(source, **options)


def error_of(source, **options):
    return distance(reconstruct(load(source, **options)).state, Statevector(CIRCUIT))


def test_a_mitigated_job_brings_its_calibration(write):
    experiment = MitigatedStateTomography(CIRCUIT, physical_qubits=[3, 2])
    data = experiment.run(noisy_readout(), None, shots=20_000, seed_simulator=1).block_for_results()
    job = data.jobs()[0]
    saved = write(json.dumps(data, cls=ExperimentEncoder), "data.json")
    for source in (data, saved, job, write(dumped(job.result()))):
        assert error_of(source) < 0.04
    assert error_of(job, readout=False) > 0.15


def test_a_mitigated_job_on_some_of_its_qubits():
    circuit = QuantumCircuit(3).compose(CIRCUIT, [2, 0])
    experiment = MitigatedStateTomography(
        circuit, physical_qubits=[2, 1, 3], measurement_indices=[2, 0]
    )
    data = run(experiment, noisy_readout(), 20_000)
    assert error_of(data) < 0.04
    assert error_of(data.jobs()) < 0.04
    assert error_of(data.jobs(), measurement_indices=[2, 0]) < 0.04
    with pytest.raises(InvalidDataError, match="give measurement_indices"):
        load(data.jobs()[0].result())
    assert error_of(data.jobs()[0].result(), measurement_indices=[2, 0]) < 0.04


def test_experiment_data_know_their_physical_qubits():
    data = run(StateTomography(CIRCUIT, physical_qubits=[3, 2]), noisy_readout(), 20_000)
    assert error_of(data, readout=READOUT) < 0.04
    assert error_of(data.jobs(), readout=READOUT, physical_qubits=[3, 2]) < 0.04
    with pytest.raises(InvalidDataError, match=r"the job measured \[3, 2\]"):
        load(data, readout=READOUT, physical_qubits=[2, 3])


def test_a_fake_backend_mitigates_its_own_job():
    backend = FakeManilaV2()
    data = run(StateTomography(CIRCUIT, physical_qubits=[3, 2], analysis=None), backend, 20_000)
    assert error_of(data, readout=backend) < error_of(data) / 2
