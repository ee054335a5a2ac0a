import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Clifford, StabilizerState, Statevector, entropy, random_clifford
from qiskit_experiments.framework import ExperimentDecoder, ExperimentEncoder

from qiskit_vqt import (
    Certificate,
    InvalidDataError,
    Report,
    TomographyData,
    TomographyWarning,
    certify,
    fidelity_bounds,
    load,
    reconstruct,
)
from qiskit_vqt._cli import main
from qiskit_vqt._data import Pool, pool_of
from qiskit_vqt._measurement import index_labels
from qiskit_vqt._statistics.certification import mitigation, readings_of
from qiskit_vqt._targets import stabilizers_of
from tests.simulation import all_labels, assignment, expectation, random_state, sample_counts
from tests.stabilizers import PauliDevice, chain, design, ghz


def holds(bounds, value):
    return bounds[0] <= value <= bounds[1]


def near_clifford(width, seed, rng):
    circuit = random_clifford(width, seed).to_circuit()
    ket = Statevector(circuit).data
    state = 0.9 * np.outer(ket, ket.conj()) + 0.1 * random_state(len(ket), 2, rng)
    return circuit, state, (ket.conj() @ state @ ket).real


@pytest.mark.parametrize("seed", range(5))
def test_any_stabiliser_state_is_bounded_as_fidelity_bounds_does(seed, rng):
    circuit, state, truth = near_clifford(4, seed, rng)
    labels = all_labels(4) if seed % 2 else index_labels(design(circuit, None, 0)[0])
    data = TomographyData.from_counts(sample_counts(state, labels, 5000, rng))
    certificate = certify(data, circuit)
    assert holds(certificate.fidelity_bounds, truth)
    assert holds(fidelity_bounds(data, circuit), truth)
    assert certificate.fidelity_bounds[0] > 0.7
    assert entropy(state) < certificate.entropy_bounds[1] < 2
    for label, rate in certificate.failure_rates.items():
        mean = expectation(state, label[1:]) * (1 if label[0] == "+" else -1)
        assert rate == pytest.approx((1 - mean) / 2, abs=0.015)
    for same in (Clifford(circuit), StabilizerState(circuit)):
        assert certify(data, same).fidelity_bounds == certificate.fidelity_bounds


def test_expectation_values_certify_with_shared_shots(rng):
    circuit, state, truth = near_clifford(3, 2, rng)
    strings = [label[1:] for label in Clifford(circuit).to_labels(mode="S")] + ["IIZ", "XYZ"]
    values = {label: expectation(state, label) for label in strings}
    certificate = certify(TomographyData.from_expectations(values, shots=10**4), circuit)
    assert 0.75 < certificate.fidelity_bounds[0] < truth < certificate.fidelity_bounds[1] < 0.97
    with pytest.raises(InvalidDataError, match="number of shots"):
        certify(TomographyData.from_expectations(values), circuit)


def test_random_settings_are_sharper_only_as_they_were_drawn():
    device = PauliDevice(ghz(30), 0.015)
    data, truth = device.data(300, 30, seed=1), device.fidelity()
    records = pool_of(data).records
    drawn = certify(data, device.circuit)
    assert holds(drawn.fidelity_bounds, truth)
    assert np.ptp(drawn.fidelity_bounds) < 0.09
    assert drawn.certifies_entanglement
    # The same draw run twice is no more draws.
    assert certify(load([data, data]), device.circuit).fidelity_bounds == drawn.fidelity_bounds
    relabelled = TomographyData.from_counts(data.counts)
    for other in (relabelled, TomographyData(Pool(records[1:])), data.marginal(range(30)[::-1])):
        found = certify(other, device.circuit)
        assert found.method == "generators"
        assert holds(found.fidelity_bounds, truth)
        assert np.ptp(found.fidelity_bounds) > 0.15
    turned = ghz(30)
    turned.s(3)
    assert any("another target" in note for note in certify(data, turned).notes)


def test_many_shots_of_few_draws_do_not_pass_for_many_draws():
    # A phase flip fails half of the group for certain, and the other half never.
    flipped = ghz(4)
    flipped.z(0)
    device = PauliDevice(flipped, 0)
    for seed in range(12):
        assert certify(device.data(3, 2000, seed), ghz(4)).fidelity_bounds[0] == 0


def test_a_product_of_bell_pairs_proves_no_multipartite_entanglement():
    pairs = ghz(2).tensor(ghz(2))
    certificate = certify(PauliDevice(pairs, 0.001).data(None, 1000, 0), pairs)
    assert certificate.fidelity_bounds[0] > 0.95
    assert not certificate.certifies_entanglement
    assert "product across some cut" in str(certificate).replace("\n" + " " * 19, " ")


def test_missing_generators_give_zero_and_settings_that_mend_it():
    circuit = chain(12)
    counts = PauliDevice(circuit, 0.001).data(None, 1000, 0).counts
    first = next(iter(counts))
    with pytest.warns(TomographyWarning, match="lower bound is 0"):
        certificate = certify(TomographyData.from_counts({first: counts[first]}), circuit)
    assert certificate.fidelity_bounds[0] == 0
    assert list(certificate.failure_rates.values()).count(None) == 6
    assert 6 < certificate.entropy_bounds[1] < 7
    mended = {label: counts[label] for label in (first, *certificate.suggested_settings)}
    assert certify(TomographyData.from_counts(mended), circuit).fidelity_bounds[0] > 0.95


def test_repeats_that_disagree_are_not_consistent():
    runs = [("ZZ", {"00": 99}), ("ZZ", {"01": 99}), ("XX", {"00": 99})]
    with pytest.warns(TomographyWarning, match="disagree"):
        assert not certify(TomographyData.from_counts(runs), ghz(2)).is_consistent


def test_mitigation_is_given_where_it_is_narrower_and_holds():
    device = PauliDevice(ghz(10), 0.005, [0.01, 0.03])
    data, truth = device.data(None, 4000, 3), device.fidelity()
    raw = certify(data, device.circuit)
    calibrated = certify(data.with_readout(device.calibration(4000, 3)), device.circuit)
    assert calibrated.is_mitigated
    assert holds(calibrated.fidelity_bounds, truth)
    assert calibrated.unmitigated_fidelity_bounds == raw.fidelity_bounds
    assert raw.fidelity_bounds[1] < truth
    doubted = data.with_readout([assignment(0.01, 0.03)] * 10, readout_tolerance=2)
    assert not certify(doubted, device.circuit).is_mitigated
    overstated = data.with_readout([assignment(0.012, 0.036)] * 10, readout_tolerance=1.2)
    assert holds(certify(overstated, device.circuit).mitigated_fidelity_bounds, truth)


def test_rates_that_cannot_be_right_are_not_used():
    device = PauliDevice(ghz(6), 0.001, 0.005)
    data = device.data(None, 4000, 0).with_readout([assignment(0.05, 0.05)] * 6)
    with pytest.warns(TomographyWarning, match="readout errors are wrong"):
        certificate = certify(data, device.circuit)
    assert not certificate.is_mitigated
    assert not certificate.is_consistent


def test_readout_that_cannot_be_undone_says_so():
    data = PauliDevice(ghz(2), 0.01).data(None, 500, 0)
    for readout, word in ((np.eye(4), "correlated"), ([np.full((2, 2), 0.5)] * 2, "millionfold")):
        certificate = certify(data.with_readout(readout), ghz(2))
        assert any(word in note for note in certificate.notes)
        assert certificate.fidelity_bounds == certify(data, ghz(2)).fidelity_bounds


def test_mitigated_signs_are_unbiased_and_their_slopes_are_right(rng):
    circuit, state, _ = near_clifford(3, 4, rng)
    group, rates = stabilizers_of(circuit, 3), rng.uniform(0.02, 0.1, (3, 2))
    label = index_labels(design(circuit, None, 0)[0])[0]
    errors = [assignment(*each) for each in rates]
    data = TomographyData.from_counts(sample_counts(state, [label], 10**9, rng, errors))

    def signs(rates):
        (reading,) = readings_of(pool_of(data.with_readout([assignment(*x) for x in rates])), group)
        inverse = mitigation._Inverse.of(reading.readout)
        return reading, mitigation._Signs.of(reading, reading.stabilizers, inverse)

    reading, found = signs(rates)
    means = [
        float(x[0] + "1") * expectation(state, x[1:]) for x in group.labels(reading.stabilizers)
    ]
    assert found.sample.mean == pytest.approx(np.mean(means), abs=2e-4)
    step = 1e-6 * rng.normal(size=rates.shape)
    change = signs(rates + step)[1].sample.mean - found.sample.mean
    assert change == pytest.approx((found.gradient[:, [1, 0], [0, 1]] * step).sum(), rel=1e-3)


def test_a_thousand_qubits():
    device = PauliDevice(chain(1000), 1e-4)
    lower, upper = certify(device.data(None, 500, 0), device.circuit).fidelity_bounds
    assert 0.75 < lower < device.fidelity(20_000) < upper


def test_a_certificate_prints_plots_saves_and_opens(tmp_path):
    device = PauliDevice(chain(20), 0.01, 0.002)
    data = device.data(40, 20, 0).with_readout(device.calibration(500, 0))
    certificate = replace(certify(data, device.circuit), notes=("<b>mine</b>",))
    certificate.save(path := tmp_path / "certificate.json")
    encoded = json.dumps(certificate, cls=ExperimentEncoder)
    for copy in (
        Certificate.load(path),
        pickle.loads(pickle.dumps(certificate)),
        json.loads(encoded, cls=ExperimentDecoder),
    ):
        assert str(copy) == str(certificate)
        assert copy.failure_rates == certificate.failure_rates
    assert certify(load(path), device.circuit).fidelity_bounds == certificate.fidelity_bounds
    assert "&lt;b&gt;mine" in certificate._repr_html_()
    heights = [bar.get_height() for bar in certificate.plot().axes[0].containers[0]]
    assert heights == [rate for rate in certificate.failure_rates.values() if rate is not None]
    with pytest.raises(InvalidDataError, match=r"open it with Certificate\.load"):
        Report.load(path)
    saved = json.loads(path.read_text())
    saved["certificate"]["fidelity_bounds"][0] = np.nan
    with pytest.raises(InvalidDataError, match=r"damaged.*nan"):
        Certificate.__json_decode__(saved)
    path.write_text(path.read_text().replace('"failure_rates"', '"other"'))
    with pytest.raises(InvalidDataError, match="damaged"):
        Certificate.load(path)


def test_the_command_certifies_one_state_or_several(write, tmp_path, capsys):
    counts = PauliDevice(ghz(20), 0.005).data(None, 1000, 0).counts
    target = ["--target", str(write(qasm2.dumps(ghz(20)), "ghz.qasm"))]
    outputs = ["-o", str(tmp_path / "out.json"), "--plot", str(tmp_path / "out.png")]
    assert main(["certify", str(write(json.dumps(counts))), *target, *outputs]) == 0
    assert capsys.readouterr().out == f"{Certificate.load(tmp_path / 'out.json')}\n"
    assert (tmp_path / "out.png").stat().st_size
    several = str(write(json.dumps({"a": counts, "b": counts}), "several.json"))
    assert main(["certify", several, *target]) == 0
    assert capsys.readouterr().out.splitlines()[-1].split()[-2:] == ["unmitigated", "proved"]
    assert main(["certify", several, "--target", str(write("1 0", "ket.txt"))]) == 1
    assert "expected a Clifford circuit" in capsys.readouterr().err


def test_data_that_are_too_wide_to_fit_point_here():
    data = PauliDevice(ghz(13), 0.001).data(None, 200, 0)
    with pytest.raises(InvalidDataError, match=r"marginal.*certify"):
        reconstruct(data)
    assert certify(data, ghz(13)).certifies_entanglement


def test_other_data_are_refused():
    effects = TomographyData.from_effects([[1, 0], [0, 1]], counts=[3, 4])
    with pytest.raises(InvalidDataError, match="needs Pauli settings"):
        certify(effects, QuantumCircuit(1))
    with pytest.raises(InvalidDataError, match="confidence"):
        certify(TomographyData.from_counts({"Z": {"0": 5}}), QuantumCircuit(1), confidence=95)
