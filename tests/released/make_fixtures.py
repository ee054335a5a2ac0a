"""Save one of each thing that a user can keep, in each way, with the figures that it gives.

Run it once for each release, with that release installed:

    python tests/released/make_fixtures.py tests/released/format-3.zip
"""

import json
import pickle
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentEncoder
from qiskit_experiments.library import MitigatedStateTomography, StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis, PauliMeasurementBasis

import qiskit_vqt as vqt

COUNTS = {
    "ZZ": {"00": 431, "01": 38, "10": 61, "11": 470},
    "XX": {"00": 452, "01": 43, "10": 70, "11": 435},
    "YY": {"00": 61, "01": 440, "10": 462, "11": 37},
    "XZ": {"00": 270, "01": 233, "10": 251, "11": 246},
}
MATRICES = [[[0.98, 0.05], [0.02, 0.95]], [[0.99, 0.03], [0.01, 0.97]]]
CALIBRATION = {"00": {"00": 970, "01": 20, "10": 10}, "11": {"11": 920, "10": 50, "01": 30}}
BELL = [0.5**0.5, 0, 0, 0.5**0.5]
IS_FIRST_RELEASE = not hasattr(vqt, "ProcessData")


def circuit():
    made = QuantumCircuit(2)
    made.ry(1.1, 0)
    made.cx(0, 1)
    made.rx(0.4, 1)
    return made


def data_with_targets():
    counts = vqt.TomographyData.from_counts(COUNTS)
    effects = [[1, 0], [0, 1], [0.6, 0.8j]]
    found = {
        "counts": (counts, BELL),
        "probabilities": (vqt.TomographyData.from_counts({"Y": {"0": 0.8, "1": 0.2}}), [1, 0]),
        "mitigated": (counts.with_readout(MATRICES), BELL),
        "expectations": (vqt.TomographyData.from_expectations({"Z": 0.6}, shots=99), [1, 0]),
        "effects": (vqt.TomographyData.from_effects(effects, [0.7, 0.3, 0.4], shots=80), [1, 0]),
        "coincidences": (vqt.TomographyData.from_effects(effects, counts=[70, 30, 41]), [1, 0]),
    }
    if IS_FIRST_RELEASE:
        return found
    gate = {(state, axis): {"0": 60, "1": 40} for state in "01+r" for axis in "ZXY"}
    other_effects = vqt.TomographyData.from_effects(effects, [0.2, 0.8, 0.5], shots=80)
    turns = [[[[0.8, 0.6], [-0.6, 0.8]]], [[[0.6, 0.8j], [0.8j, 0.6]]]]
    return found | {
        "calibrated": (counts.with_readout(CALIBRATION), BELL),
        "correlated": (counts.with_readout(np.kron(*MATRICES[::-1])), BELL),
        "marginal": (counts.with_readout(CALIBRATION).marginal([1]), [1, 0]),
        "five qubits": (vqt.TomographyData.from_counts({"ZZZZZ": {"00000": 90}}), np.eye(32)[0]),
        "repeats": (vqt.load([found["effects"][0], other_effects]), [1, 0]),
        "unitaries": (vqt.TomographyData.from_local_unitaries(turns, [[0, 0, 1]] * 2), [1, 0]),
        "process": (vqt.ProcessData.from_counts(gate).with_readout(MATRICES[:1]), np.eye(2)),
    }


def joint_basis():
    """Z, X and Y, whose outcomes are misread in pairs."""
    pauli = PauliMeasurementBasis()
    povms = np.array(
        [[pauli.matrix(row[::-1], k, (0, 1)) for k in range(4)] for row in np.ndindex(3, 3)]
    )
    misread = 0.99 * povms + 0.01 * povms[:, ::-1]
    turns = [pauli.circuit([index]).remove_final_measurements(False) for index in range(3)]
    table = {(k % 3, k // 3): list(each) for k, each in enumerate(misread)}
    return LocalMeasurementBasis("joint", turns, qubit_povms={(0, 1): table})


def experiments():
    conditional = QuantumCircuit(2, 1)
    conditional.compose(circuit(), inplace=True)
    conditional.measure(1, 0)
    found = {
        "state": vqt.PartialStateTomography(circuit(), 4, fitter=vqt.VQTInf(), seed=1),
        "conditional": vqt.PartialStateTomography(
            conditional, ["Z", "X"], measurement_indices=[0], conditional_circuit_clbits=True
        ),
        "stock": StateTomography(circuit(), analysis=vqt.PartialTomographyAnalysis()),
        "mitigated": MitigatedStateTomography(circuit(), analysis=vqt.PartialTomographyAnalysis()),
    }
    if IS_FIRST_RELEASE:
        return found
    return found | {
        "process": vqt.PartialProcessTomography(circuit(), 20, seed=1),
        "joint basis": StateTomography(
            circuit(), measurement_basis=joint_basis(), analysis=vqt.PartialTomographyAnalysis()
        ),
        "subsystems": vqt.SubsystemTomography(circuit(), [[0, 1], [1]], seed=1),
    }


def figures(report):
    return {
        "fidelity": report.fidelity,
        "entropy": report.entropy,
        "fidelity_bounds": report.fidelity_bounds,
        "is_bad": report.quality == "bad",
        "entropy_bounds": getattr(report, "entropy_bounds", None),
    }


def things():
    """Yield a name, an object and, for data and reports, its figures."""
    data = data_with_targets()
    for name, (each, target) in data.items():
        report = vqt.reconstruct(each, target=target)
        yield f"data/{name}", each, figures(report)
        yield f"report/{name}", report, figures(report)
    estimators = [vqt.VQT(), vqt.VQTInf(zero_floor=2), vqt.MaxEnt()]
    estimators.append(vqt.MaxLikMaxEnt(entropy_weight=0.01))
    if not IS_FIRST_RELEASE:
        estimators.append(vqt.BayesianMean(seed=1, chains=2, warmup=60, draws=20))
    for each in estimators:
        resamples = 0 if each.name == "bayesian" else 3
        report = vqt.reconstruct(data["mitigated"][0], each, target=BELL, bootstrap=resamples)
        yield f"estimator/{each.name}", each, None
        yield f"report/{each.name}", report, figures(report)
    yield "analysis/default", vqt.PartialTomographyAnalysis("vqt", bootstrap=2), None
    for name, experiment in experiments().items():
        yield f"experiment/{name}", experiment, None
        result = experiment.run(AerSimulator(), backend_run=True, shots=200, seed_simulator=1)
        result.block_for_results()
        for figure in list(result.figure_names) if name != "stock" else ():
            result.delete_figure(figure)
        yield f"result/{name}", result, None
    yield "error/invalid", vqt.InvalidDataError("a message"), None


def saved(thing):
    with tempfile.TemporaryDirectory() as folder:
        thing.save(Path(folder, "saved"))
        return Path(folder, "saved").read_bytes()


def main(path):
    warnings.simplefilter("ignore")
    expected = {}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_LZMA) as archive:
        for name, thing, expected[name] in things():
            writers = {"pickle": pickle.dumps}
            if not name.startswith(("data", "error")):
                writers["encoded"] = lambda each: json.dumps(each, cls=ExperimentEncoder)
            if name.endswith("joint basis"):  # The host cannot encode its table of POVMs.
                del writers["encoded"]
            if name.startswith(("data", "report")):
                writers["saved"] = saved
            for way, write in writers.items():
                try:
                    archive.writestr(f"{name}.{way}", write(thing))
                except Exception as error:
                    print(f"{name} cannot be kept as {way}: {error!r}")
        archive.writestr("figures.json", json.dumps(expected))


if __name__ == "__main__":
    main(sys.argv[1])
