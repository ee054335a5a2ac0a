import ast
import inspect
import io
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit_experiments.exceptions import AnalysisError
from threadpoolctl import threadpool_info

import qiskit_vqt
from qiskit_vqt import reconstruct
from qiskit_vqt._solvers.vqt import admm
from qiskit_vqt._util import progress
from tests.simulation import simulated_data


def test_importing_and_fitting_need_no_heavy_library():
    script = (
        "import sys, qiskit_vqt as q;"
        "q.reconstruct(q.TomographyData.from_counts({'Z': {'0': 1}}), 'vqt_inf');"
        "print(any(name in sys.modules for name in ('cvxpy', 'jax', 'joblib')))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_the_commands_help_imports_neither_the_host_nor_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "qiskit_vqt", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "--estimator" in done.stdout
    assert "argparse" in imported
    assert not imported & {"qiskit", "qiskit_experiments", "numpy"}


def test_the_package_lists_its_public_names_and_has_no_others():
    assert set(qiskit_vqt.__all__) <= set(dir(qiskit_vqt))
    with pytest.raises(AttributeError, match="'qiskit_vqt' has no attribute 'fit'"):
        _ = qiskit_vqt.fit


def internal_imports():
    """Yield the path of each importing module, and of the one that it imports."""
    root = Path(qiskit_vqt.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and node.module:
                yield parts, (*parts[: -node.level], *node.module.split("."))


def test_each_part_imports_only_from_those_before_it():
    order = [
        *("_aliases", "_util", "_targets", "_measurement", "_solvers", "_data", "_fitter", "_io"),
        *("_estimators", "_design", "_statistics", "_report", "_reconstruct", "_certify"),
        *("_experiments", "_api", "_cli", "__init__", "__main__"),
    ]
    for importer, imported in internal_imports():
        assert order.index(imported[0]) <= order.index(importer[0]), importer


def test_a_folders_files_are_its_own():
    root = Path(qiskit_vqt.__file__).parent
    for importer, imported in internal_imports():
        folder = imported[:-1]
        assert root.joinpath(*imported).is_dir() or importer[: len(folder)] == folder, importer


@pytest.mark.parametrize("name", ["InvalidDataError", "IncompatibleDataError", "ConvergenceError"])
def test_errors_share_a_base(name):
    assert getattr(qiskit_vqt, name).__mro__[1:3] == (qiskit_vqt.TomographyError, AnalysisError)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(is_terminal, monkeypatch):
    class Stream(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", Stream())
    reconstruct(simulated_data(2)[0], bootstrap=2)
    assert ("Bootstrap" in sys.stderr.getvalue()) == is_terminal


ENDLESS_ANALYSIS = """
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_vqt import PartialStateTomography

def announce(state):
    print("started", flush=True)
    return 0

experiment = PartialStateTomography(QuantumCircuit(3), 5)
experiment.analysis.set_options(bootstrap=100_000, metrics={"started": announce})
experiment.run(AerSimulator()).block_for_results()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_an_interrupted_script_does_not_wait_for_its_analysis():
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS_ANALYSIS], stdout=subprocess.PIPE
    ) as child:
        try:
            assert child.stdout.readline() == b"started\n"
            child.send_signal(signal.SIGINT)
            child.communicate(timeout=60)  # The whole bootstrap would take many minutes.
        finally:
            child.kill()
    assert child.returncode == -signal.SIGINT


def test_a_shells_earlier_interrupt_stops_no_later_thread(monkeypatch):
    monkeypatch.setattr(sys, "last_value", KeyboardInterrupt(), raising=False)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(reconstruct, simulated_data(2)[0]).result().converged


def test_an_interrupt_ends_the_fit_and_restores_the_threads(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    before = threadpool_info()
    monkeypatch.setattr(admm, "_widened", interrupted)
    with pytest.raises(KeyboardInterrupt):
        reconstruct(simulated_data(5)[0], "vqt_inf")
    assert threadpool_info() == before


def test_a_fit_in_another_thread_restores_the_threads():
    before = threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(reconstruct, [simulated_data(3)[0]] * 4))
    assert threadpool_info() == before


@pytest.mark.parametrize("name", qiskit_vqt.__all__)
def test_every_public_name_has_its_source(name):
    assert re.search(rf"(class|def) {name}\b", inspect.getsource(getattr(qiskit_vqt, name)))


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"bootstrap": 10**9}, "100,000"),
        ({"bootstrap": 2, "n_jobs": 10**6}, "1,024"),
        ({"estimator": "bayesian", "chains": 10**6}, "64"),
        ({"estimator": "bayesian", "warmup": 10**9}, "100,000"),
        ({"estimator": "bayesian", "draws": 10**5, "chains": 64}, "2,097,152"),
    ],
)
def test_work_without_end_is_refused(options, limit):
    with pytest.raises(qiskit_vqt.InvalidDataError, match=limit):
        reconstruct(simulated_data(2)[0], **options)


def test_bad_input_is_a_value_error_and_keeps_its_message():
    with pytest.raises(ValueError, match=r'^setting "Z" has the outcome "00"'):
        qiskit_vqt.load({"Z": {"00": 1}})


def test_every_warning_is_ours_and_points_at_the_users_line(write):
    measured = QuantumCircuit(1).measure_all(inplace=False)
    conflicting = qiskit_vqt.TomographyData.from_counts([("Z", {"0": 99}), ("Z", {"1": 99})])
    impossible = conflicting.from_counts({"Z": {"0": 999}}).with_readout([[0.8, 0.2], [0.2, 0.8]])
    for call in (
        lambda: reconstruct(conflicting),
        lambda: qiskit_vqt.fidelity_bounds(impossible, [1, 0]),
        lambda: qiskit_vqt.load_all(write("setting,0,1,notes\nZ,9,1,a b\nX,5,5,")),
        lambda: qiskit_vqt.PartialStateTomography(measured, 1),
        lambda: qiskit_vqt.SubsystemTomography(measured, [[0]]),
    ):
        with pytest.warns(UserWarning, match=".") as caught:
            call()
        assert {(w.category, w.filename) for w in caught} == {
            (qiskit_vqt.TomographyWarning, __file__)
        }
    sources = Path(qiskit_vqt.__file__).parent.rglob("*.py")
    assert [p.name for p in sources if "warnings.warn" in p.read_text("utf-8")] == ["errors.py"]
