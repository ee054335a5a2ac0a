"""IBM's real backend and job classes over a service that lives in memory and runs on Aer.

Gates are ideal. The readout errors are large, unequal, and those that the properties report
unless ``overstated`` gives a factor on these.
"""

import json
import zipfile
from functools import cache
from importlib.resources import files

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeDecoder, RuntimeJobV2
from qiskit_ibm_runtime.fake_provider.executor.run_quantum_program import run_quantum_program
from qiskit_ibm_runtime.options_models.simulator import SimulatorOptions
from qiskit_ibm_runtime.quantum_program.converters.converters_2_0 import quantum_program_from_2_0
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from tests.simulation import assignment

# For each qubit of a line of five, the chances of reading 0 as 1 and 1 as 0.
RATES = [(0.01, 0.16), (0.12, 0.02), (0.03, 0.2), (0.09, 0.01), (0.02, 0.06)]
ERRORS = [assignment(*rates) for rates in RATES]
_WHEN = "2025-06-01T12:00:00Z"


def _snapshot(kind):
    folder = files("qiskit_ibm_runtime") / "fake_provider" / "backends" / "manila"
    return json.loads((folder / f"{kind}_manila.json").read_text())


@cache
def _simulator(is_noisy):
    noise = NoiseModel()
    for qubit, matrix in enumerate(ERRORS if is_noisy else []):
        noise.add_readout_error(ReadoutError(matrix.T), [qubit])
    return AerSimulator(noise_model=noise)


class Service(QiskitRuntimeService):
    """The service and its HTTP client in one."""

    is_local = False

    def __new__(cls, *_, **__):
        return object.__new__(cls)

    def __init__(self, is_noisy=True, overstated=1):
        self.simulator, self.overstated = _simulator(is_noisy), overstated
        self.sent, self.results, self.fetches, self.failure = {}, {}, 0, None
        self.device = IBMBackend(configuration_from_server_data(_snapshot("conf")), self, self)

    def __repr__(self):
        return "<Service in memory>"

    def job(self, job_id):
        return RuntimeJobV2(self.device, self, job_id, "executor", self)

    def backend_properties(self, *_, **__):
        properties = _snapshot("props")
        for rows, (up, down) in zip(
            properties["qubits"], np.multiply(RATES, self.overstated), strict=True
        ):
            rates = {"prob_meas1_prep0": up, "prob_meas0_prep1": down}
            rates["readout_error"] = (up + down) / 2
            for row in rows:
                row["value"] = rates.get(row["name"], row["value"])
        return properties

    def download(self, job_id, path):
        """Write the zip that IBM's web page gives."""
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(f"job-{job_id}-result.json", self.results[job_id])
            archive.writestr(f"job-{job_id}-info.json", self.description(job_id))
        return path

    def description(self, job_id):
        state = {"status": "Failed" if self.failure else "Completed", "reason": self.failure}
        about = {"id": job_id, "created": _WHEN, "program": {"id": "executor"}, "state": state}
        return json.dumps(about | {"params": self.sent[job_id]})

    def job_get(self, job_id, exclude_params=True):
        described = json.loads(self.description(job_id), cls=RuntimeDecoder)
        return {k: v for k, v in described.items() if not (exclude_params and k == "params")}

    def job_metadata(self, job_id):
        return {"timestamps": dict.fromkeys(("created", "running", "finished"), _WHEN)}

    def job_results(self, job_id):
        self.fetches += 1
        return self.results[job_id]

    def _run(self, program_id, inputs, **_):
        job_id = f"d{len(self.sent)}"
        self.sent[job_id] = json.loads(json.dumps(inputs))
        self.results[job_id] = _execute(self.sent[job_id], self.simulator, seed=len(self.sent))
        return self.job(job_id)


def _execute(parameters, simulator, seed):
    program = quantum_program_from_2_0(models.ParamsModel(**parameters))[0]
    for samplex in filter(None, (getattr(item, "samplex", None) for item in program.items)):
        samplex.finalize()
    items = []
    for arrays in run_quantum_program(simulator, program, SimulatorOptions(seed_simulator=seed)):
        tensors = {name: CompressedTensorModel.from_numpy(each) for name, each in arrays.items()}
        items.append({"results": tensors, "metadata": {}})
    echoed = {k: parameters["quantum_program"][k] for k in ("passthrough_data", "semantic_role")}
    result = models.QuantumProgramResultModel(data=items, metadata={"chunk_timing": []}, **echoed)
    return result.model_dump_json()
