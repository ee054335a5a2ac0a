import io
import json
import subprocess
import sys

import numpy as np
import pytest
from qiskit import qasm2, qasm3, qpy
from qiskit.quantum_info import Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_vqt import Report, VQTInf
from qiskit_vqt._cli import fit, main
from tests.simulation import all_labels, assignment, asymmetric_circuit, sample_counts

CIRCUIT = asymmetric_circuit(2)
KET = Statevector(CIRCUIT).data
EXACT = sample_counts(KET, all_labels(2), None, None)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, write):
    write(json.dumps(EXACT), "in.json")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def fitted(capsys, arguments):
    assert main(["fit", "--json", *arguments.split()]) == 0
    return json.loads(capsys.readouterr().out)["report"]


def in_bytes(dump):
    buffer = io.BytesIO()
    dump(buffer)
    return buffer.getvalue()


TARGETS = {
    "qasm2": qasm2.dumps(CIRCUIT.measure_all(inplace=False)),
    "qasm3": qasm3.dumps(CIRCUIT),
    "qpy": in_bytes(lambda file: qpy.dump(CIRCUIT, file)),
    "npy": in_bytes(lambda file: np.save(file, KET)),
    "matrix text": in_bytes(lambda file: np.savetxt(file, np.outer(KET, KET.conj()))),
    "json": json.dumps({"real": KET.real.tolist(), "imag": KET.imag.tolist()}),
}


@pytest.mark.parametrize("kind", TARGETS)
def test_every_kind_of_target(kind, write, capsys):
    write(TARGETS[kind], "target")
    assert fitted(capsys, "in.json --target target")["fidelity"] == pytest.approx(1, abs=1e-5)


def test_readout_errors_from_a_devices_properties(write, capsys):
    properties = FakeManilaV2().properties()
    reported = [properties.qubit_property(qubit) for qubit in (3, 2)]
    readout = [assignment(q["prob_meas1_prep0"][0], q["prob_meas0_prep1"][0]) for q in reported]
    write(json.dumps(sample_counts(KET, all_labels(2), None, None, readout)), "misread.json")
    write(json.dumps(properties.to_dict(), default=str), "device.json")
    write(TARGETS["npy"], "target")
    arguments = "misread.json --readout device.json --physical-qubits 3,2 --target target"
    assert fitted(capsys, arguments)["fidelity"] == pytest.approx(1, abs=1e-4)


def test_readout_errors_and_qubit_order(write, capsys):
    readout = {3: assignment(0.02, 0.2), 2: assignment(0.1, 0.01)}
    counts = sample_counts(KET, all_labels(2), None, None, list(readout.values()))
    write(json.dumps({label[::-1]: each for label, each in counts.items()}), "left.json")
    write(json.dumps({qubit: matrix.tolist() for qubit, matrix in readout.items()}), "errors.json")
    write(TARGETS["npy"], "target")
    arguments = "left.json --qubit-order left,right --readout errors.json --physical-qubits 3,2"
    assert fitted(capsys, f"{arguments} --target target")["fidelity"] > 0.9999


def test_summary_report_and_figure(folder, capsys):
    arguments = "in.json in.json --shots 500 --estimator vqt_inf --zero-floor 2 --bootstrap 3"
    assert main(["fit", *arguments.split(), "-o", "out.json", "--plot", "out.png"]) == 0
    report = Report.load("out.json")
    assert capsys.readouterr().out == f"{report}\n"
    assert report.estimator == VQTInf(zero_floor=2)
    assert "9,000 shots" in str(report.data)
    assert (folder / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "absent.csv: the file cannot be read"),
        ("in.json -o ./in.json", "will not be overwritten"),
        ("in.json -o link.json", "will not be overwritten"),
        ("in.json --target bad.qasm -o bad.qasm", "will not be overwritten"),
        ("in.json -o nowhere/out.json", "folder that exists"),
        ("in.json --plot out.txt", "must end in"),
        ("in.json --target bad.qasm", "bad.qasm: the circuit cannot be read"),
        ("in.json --estimator vqt_infty", 'did you mean "vqt_inf"'),
        ("in.json --solver SCS", 'option "solver"'),
        ("in.json --mitigate", "calibration is missing"),
        ("in.json --bootstrap many", "invalid int"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(arguments, message, folder, write, capsys):
    write("OPENQASM 2.0;\nqreg q[2];\nh q[", "bad.qasm")
    (folder / "link.json").symlink_to("in.json")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(SystemExit) as stop:
        sys.exit(main(["fit", *arguments.split()]))
    output, error = capsys.readouterr()
    assert (bool(stop.value.code), output, error.count("\n")) == (True, "", 1)
    assert message in error
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_ctrl_c_stops_cleanly(monkeypatch, capsys):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(fit, "reconstruct", interrupted)
    assert main(["fit", "in.json"]) == 130
    assert capsys.readouterr().err == "qiskit-vqt: interrupted\n"


def test_the_demo_beats_the_stock_default():
    command = [sys.executable, "-X", "utf8", "-m", "qiskit_vqt", "demo"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    truth, *fits = np.float64([line.split()[-2:] for line in done.stdout.splitlines()[3:7]])
    fidelity_errors, entropy_errors = np.abs(fits - truth).T
    assert fidelity_errors[:2].max() < 0.02
    assert entropy_errors[:2].max() < entropy_errors[2] / 2
    assert done.stderr == ""


def test_several_states_get_a_report_each_and_a_summary(folder, write, capsys):
    write(
        "state,setting,outcome,ch1,ch2\nup,Z,0,90,7\nup,Z,1,10,5\ndown,Z,0,20,1\ndown,Z,1,80,2", "t"
    )
    write("1 0", "target")
    assert main(["fit", "t", "--column", "ch1", "--target", "target", "-o", "out.json"]) == 0
    rows = [line.split()[:4] for line in capsys.readouterr().out.splitlines()[-2:]]
    assert rows == [["1", "state", "up", "0.9000"], ["2", "state", "down", "0.2000"]]
    assert Report.load("out-2.json").data.counts == {"Z": {"0": 20, "1": 80}}


def test_a_target_may_use_every_function_of_openqasm_2(write, capsys):
    angle = "ln(exp(0.2)) + sqrt(0.04) + sin(0.1) + cos(1) - tan(0.3) + 2^-1"
    write(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; ry({angle}) q[0];', "target")
    write('{"Z": {"0": 100}}', "zero.json")
    expected = np.cos((0.9 + np.sin(0.1) + np.cos(1) - np.tan(0.3)) / 2) ** 2
    found = fitted(capsys, "zero.json --target target")["fidelity"]
    assert found == pytest.approx(expected, abs=1e-3)


def test_qubits_takes_a_marginal_of_a_wide_file(write, capsys):
    write(f"{'Z' * 40},1{'0' * 39},75\n{'Z' * 40},{'0' * 40},25", "wide")
    assert main(["fit", "wide"]) != 0
    assert "--qubits" in capsys.readouterr().err
    state = fitted(capsys, "wide --qubits 39,2")["state"]["real"]
    assert np.diag(state) == pytest.approx([0.25, 0.75, 0, 0], abs=1e-4)
