"""Results as IBM's web page and other providers give them."""

import json
from functools import cache

import pytest
from qiskit import qasm3, transpile
from qiskit.primitives import BackendSamplerV2
from qiskit.quantum_info import Statevector
from qiskit.result import Result
from qiskit_experiments.library import StateTomography
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import InvalidDataError, load, reconstruct
from tests.experiments.running import READOUT, noisy_readout
from tests.io.writing import samples, write_download
from tests.simulation import asymmetric_circuit, distance

CIRCUIT = asymmetric_circuit(2)


@cache
def ran():
    circuits = StateTomography(CIRCUIT).circuits()
    labels = ["".join("ZXY"[i] for i in each.metadata["m_idx"][::-1]) for each in circuits]
    native = transpile(circuits, FakeManilaV2(), initial_layout=[3, 2], seed_transpiler=1)
    sampler = BackendSamplerV2(backend=noisy_readout(), options={"seed_simulator": 1})
    return sampler.run(native, shots=5000).result(), native, labels


def test_hexadecimal_samples_need_settings_and_skip_none(write):
    result, _, labels = ran()
    path = write(json.dumps(samples(result)))
    with pytest.raises(InvalidDataError, match="give settings"):
        load(path)
    expected = {x: pub.data.c_tomo.get_counts() for x, pub in zip(labels, result, strict=True)}
    del expected[labels[0]]
    assert load(path, settings=[None, *labels[1:]]).counts == expected


@pytest.mark.parametrize("language", ["qpy", "qasm3"])
def test_a_zips_circuits_give_the_physical_qubits(language, tmp_path):
    result, circuits, labels = ran()
    if language == "qpy":
        data = load(write_download(tmp_path / "j.zip", result, circuits), readout=READOUT)
    else:  # OpenQASM carries no metadata.
        path = write_download(tmp_path / "j.zip", result, circuits, qasm3.dumps)
        data = load(path, readout=READOUT, settings=labels)
    assert distance(reconstruct(data).state, Statevector(CIRCUIT)) < 0.06


METADATA = {"m_idx": [1, 2], "clbits": [0, 1], "cond_clbits": None}


@pytest.mark.parametrize(
    "entry",
    [
        {"data": {"counts": {"01": 7, "10": 3}, "metadata": METADATA}, "header": {"name": "c"}},
        {"data": {"counts": {"01": 7, "10": 3}}, "header": {"metadata": json.dumps(METADATA)}},
    ],
    ids=["metadata with the data, as IQM has it", "metadata as text, as Azure has it"],
)
def test_results_of_other_providers(entry, write):
    names = dict.fromkeys(("backend_name", "backend_version", "job_id"), "x")
    saved = {**names, "success": True, "results": [{"shots": 10, "success": True, **entry}]}
    for source in (write(json.dumps(saved)), Result.from_dict(saved)):
        assert load(source).counts == {"YX": {"01": 7, "10": 3}}
