"""Published hardware data against reference values. The manual's Accuracy page credits each set."""

import json

import numpy as np
import pytest
from qiskit.circuit.library import RXGate

from qiskit_vqt import TomographyData, certify, load, reconstruct
from qiskit_vqt._cli import main
from tests.io.writing import write_table
from tests.public_data import FOLDER, read_array, read_json
from tests.simulation import assert_is_state, distance
from tests.stabilizers import ghz

pytestmark = pytest.mark.skipif(FOLDER is None, reason="QISKIT_VQT_DATA names no data folder")

# Each set's file, and its maximum-likelihood fidelity and entropy where they are known.
SETS = {
    "ions-3q": ("counts.json", 0.9229, 0.401),
    "ions-6q": ("counts.json", 0.871, 0.556),
    "photons-16-projectors": ("projectors.json", 0.9597, 0.220),
    "photons-fractional": ("counts.json", 0.9959, None),
    "ibm-4q-general": ("projectors.json", 0.9279, None),
    "rigetti-2q": ("expectations.json", 0.9935, None),
}


def fit(name, estimator="maxlik_maxent", **options):
    data = load(FOLDER / name / SETS[name][0])
    return reconstruct(data, estimator, target=read_array(f"{name}/target.json"), **options)


@pytest.mark.parametrize("name", list(SETS)[:-1])
def test_maximum_likelihood_values(name):
    report, (_, fidelity, entropy) = fit(name, confidence=None), SETS[name]
    assert report.fidelity == pytest.approx(fidelity, abs=6e-4 if name == "ions-6q" else 1e-4)
    assert entropy is None or report.entropy == pytest.approx(entropy, abs=2e-3)


@pytest.mark.parametrize("estimator", ["vqt", "vqt_inf", "maxent", "maxlik_maxent"])
@pytest.mark.parametrize("name", SETS)
def test_every_estimator_gives_a_sensible_state(name, estimator):
    report = fit(name, estimator, confidence=None)
    assert_is_state(report.state)
    assert report.fidelity == pytest.approx(SETS[name][1], abs=0.1 if "ions" in name else 0.03)


def test_three_ions_give_the_published_matrix():
    assert distance(fit("ions-3q").state, read_array("ions-3q/published_rho.json")) < 1e-5


def test_six_ions_exclude_both_stock_answers():
    report = fit("ions-6q", "vqt_inf")
    assert report.objective <= 280.75
    assert report.fidelity == pytest.approx(0.95, abs=0.01)
    assert 0.736 < report.fidelity_bounds[0] < report.fidelity_bounds[1] < 0.987


# MaxEnt takes a minute on these, so it is left to the accuracy study.
@pytest.mark.parametrize("estimator", ["vqt", "vqt_inf", "maxlik_maxent"])
def test_six_ions_in_a_mixed_state(estimator):
    data = load(FOLDER / "ions-6q-mixed" / "counts.json")
    report = reconstruct(data, estimator, target=read_array("ions-6q-mixed/target_rho.json"))
    assert_is_state(report.state)
    assert 3 < report.entropy < 4.2


def test_the_photon_list_is_the_same_as_its_projectors():
    folder = FOLDER / "photons-16-projectors"
    listed, explicit = (load(folder / name) for name in ("james2001.csv", "projectors.json"))
    np.testing.assert_allclose(reconstruct(listed).state, reconstruct(explicit).state, atol=1e-5)


@pytest.mark.parametrize("name", ["counts.csv", "counts.xlsx"])
def test_six_ions_from_a_table_through_the_command(name, tmp_path, capsys):
    counts = read_json("ions-6q/counts.json")["counts"]
    rows = [[label, *pair] for label in counts for pair in counts[label].items()]
    write_table(tmp_path / name, [["setting", "outcome", "count"], *rows])
    target = FOLDER / "ions-6q" / "target.json"
    assert main(["fit", str(tmp_path / name), "--target", str(target), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)["report"]
    figures = [report["fidelity"], *report["fidelity_bounds"]]
    assert figures == pytest.approx([0.871, 0.777, 0.952], abs=1e-3)


@pytest.mark.parametrize(("ions", "purity"), [(1, 0.518), (2, 0.308), (3, 0.197), (4, 0.174)])
def test_purities_from_random_bases(ions, purity):
    data = load(FOLDER / "ions-10q-random" / "shots.npz").marginal(range(ions))
    assert reconstruct(data, confidence=None).purity == pytest.approx(purity, abs=0.025)


@pytest.mark.filterwarnings("ignore:Not used")
def test_a_gate_on_one_ion_has_its_fidelity_and_shows_its_misfit():
    data = load(FOLDER / "ion-process-1q" / "counts.json")
    report = reconstruct(data, target=RXGate(np.pi / 2))
    assert report.fidelity == pytest.approx(0.7815, abs=2e-4)
    assert 2 * 120_000 * report.objective == pytest.approx(113, abs=1)  # The deviance.
    assert report.quality == "bad"
    assert "no process explains the counts" in str(report)


def test_a_real_ghz_state_of_twelve_qubits_is_certified():
    measured = read_json("ibm-ghz-12q/scan.json")
    scan = [(each["phase"], each["counts"]) for each in measured["parity_scan"]]
    certificate = certify(TomographyData.from_parity_scan(measured["populations"], scan), ghz(12))
    lower, upper = certificate.fidelity_bounds
    assert lower < 0.5513 < upper < lower + 0.05
    assert certificate.certifies_entanglement
