import io
from dataclasses import replace

import numpy as np
import pytest

from qiskit_vqt import TomographyData, reconstruct, sic_povm
from tests.simulation import simulated_data


def test_the_summary_shows_each_figure_and_rounds_the_interval_outwards():
    data, ket = simulated_data(2, 9)
    report = reconstruct(data, target=ket, bootstrap=5, seed=1)
    text = str(replace(report, fidelity_bounds=(0.91239, 0.98761)))
    assert text.startswith("MaxLik-MaxEnt: 2 qubits, 9 of 9 settings, 9,000 shots")
    assert f"{report.fidelity:.4f} ± {report.errors['fidelity']:.4f}" in text
    assert "0.9123 to 0.9877" in text
    assert "15 of 15 parameters" in text
    assert len(text.splitlines()) < 14


def test_text_from_a_file_stays_text_in_a_notebook():
    report = replace(reconstruct(simulated_data(2)[0]), notes=("<script>alert(1)</script>",))
    html = report._repr_html_()
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
    assert "data:image/png" in html


def test_the_figure_shows_the_state_and_its_interval():
    data, ket = simulated_data(2, 9)
    report = reconstruct(data, target=ket)
    axes = {each.get_title(): each for each in report.plot().axes}
    np.testing.assert_array_equal(axes["Re ρ"].images[0].get_array(), report.state.data.real)
    np.testing.assert_array_equal(axes["Im ρ"].images[0].get_array(), report.state.data.imag)
    bar = axes["Fidelity"].patches[0]
    assert (bar.get_x(), bar.get_x() + bar.get_width()) == pytest.approx(report.fidelity_bounds)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*(Glyph|layout)")
@pytest.mark.parametrize(
    "data",
    [
        TomographyData.from_counts({"Z": {"0": 1}}),
        TomographyData.from_effects(sic_povm(3)[:4], [0.1] * 4),
        TomographyData.from_counts({"Z" * 7: {"0" * 7: 9, "1" * 7: 7}}),
    ],
)
def test_any_data_can_be_drawn(data):
    picture = io.BytesIO()
    reconstruct(data).plot().savefig(picture, format="png")
    assert len(picture.getvalue()) > 10_000


def test_the_summary_leads_with_the_interval_and_names_each_row(rng):
    data, ket = simulated_data(2, 9)
    report = reconstruct(data.with_readout([np.eye(2)] * 2, readout_tolerance=1.5), target=ket)
    labels = [line[:19].strip() for line in str(report).splitlines()[1:]]
    assert labels[:5] == ["fidelity bounds", "fidelity", "entangled", "entropy bounds", "entropy"]
    assert str(report).count("readout rates, up to a factor of 1.5") == 1
