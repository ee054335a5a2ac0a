"""The runs of ``ExperimentData`` as ExperimentEncoder saves them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

from qiskit.exceptions import QiskitError
from qiskit_experiments.data_processing import LocalReadoutMitigator
from qiskit_experiments.library.tomography.basis import (
    LocalMeasurementBasis,
    LocalPreparationBasis,
    MeasurementBasis,
    Pauli6PreparationBasis,
    PauliMeasurementBasis,
    PauliPreparationBasis,
    PreparationBasis,
)

from ..._data import Pool
from ..._data.saved import decode_records, is_document
from ..._util import InvalidDataError, Json, JsonObject
from .encoded import Unpacker, class_name, settings_of
from .experiments import OTHER_BASIS, entry_runs, is_ideal_pauli
from .runs import Experiment, Run

_FIXED_BASES = {kind.__name__: kind for kind in (PauliPreparationBasis, Pauli6PreparationBasis)}
_LOCAL_BASES = {kind.__name__: kind for kind in (LocalMeasurementBasis, LocalPreparationBasis)}
_UNREAD_BASIS = (
    "the experiment used a custom basis with POVMs or states of its own, which is not read "
    "from files. If you trust the file, open it with ExperimentDecoder and load the result."
)


def saved_experiment_runs(saved: JsonObject, unpacker: Unpacker) -> list[Run]:
    """Return the runs, with the basis of each experiment."""
    record = settings_of(saved["_db_data"])
    experiment = Experiment()
    if saved.get("_experiment"):
        experiment = _experiment(saved["_experiment"], unpacker)
    # The encoder drops an analysis's options, but our reports hold what they were fitted with.
    basis_conflict = cache(
        lambda: None if all(map(is_ideal_pauli, _report_data(saved))) else OTHER_BASIS
    )
    experiment = replace(experiment, metadata=record["metadata"], basis_conflict=basis_conflict)
    entries = settings_of(saved["_result_data"])["_container"]
    if not entries:
        raise InvalidDataError(
            "the experiment data hold no results: they were saved before the job ended, or the "
            "job is a sweep, which the host drops. Load the job or its saved result."
        )
    return entry_runs(entries, experiment, record.get("backend"))


def _experiment(encoded: Json, unpacker: Unpacker) -> Experiment:
    config = settings_of(encoded)
    config = settings_of(config) if "__type__" in config else config
    arguments = config.get("kwargs", {})
    name = class_name(encoded)
    if name in ("BatchExperiment", "ParallelExperiment"):
        parts = config["args"][0] if config.get("args") else arguments["experiments"]
        return Experiment(components=[_experiment(part, unpacker) for part in parts])
    if name == "MitigatedStateTomography":
        return Experiment(components=[Experiment(), Experiment(basis=PauliMeasurementBasis())])
    if name == "MitigatedProcessTomography":
        paulis = Experiment(
            basis=PauliMeasurementBasis(), preparation_basis=PauliPreparationBasis()
        )
        return Experiment(components=[Experiment(), paulis])
    basis, inputs = (arguments.get(f"{kind}_basis") for kind in ("measurement", "preparation"))
    return Experiment(
        basis=basis and _basis(basis, unpacker),
        preparation_basis=inputs and _basis(inputs, unpacker),
    )


def _basis(encoded: Json, unpacker: Unpacker) -> MeasurementBasis | PreparationBasis:
    name, settings = class_name(encoded), settings_of(encoded)
    try:
        if name == "PauliMeasurementBasis":
            mitigator = settings.get("mitigator")
            return PauliMeasurementBasis(mitigator and _mitigator(settings_of(mitigator), unpacker))
        if name in _FIXED_BASES:
            return _FIXED_BASES[name]()
        if name in _LOCAL_BASES and set(settings) == {"name", "instructions"}:
            turns = [unpacker.circuits(each)[0] for each in settings["instructions"]]
            return _LOCAL_BASES[name](str(settings["name"]), turns)
    except QiskitError as error:
        raise InvalidDataError(f"the saved basis is damaged: {error}") from error
    raise InvalidDataError(_UNREAD_BASIS)


def _mitigator(settings: JsonObject, unpacker: Unpacker) -> LocalReadoutMitigator:
    matrices = [unpacker.array(each) for each in settings["assignment_matrices"]]
    # The default qubits are a range, of which the encoder keeps nothing.
    qubits = settings["qubits"] if isinstance(settings["qubits"], list) else None
    return LocalReadoutMitigator(matrices, qubits)


def _report_data(saved: JsonObject) -> list[Pool]:
    artifacts = settings_of(saved["_artifacts"])["_container"] if saved.get("_artifacts") else {}
    held = [settings_of(artifact).get("data") for artifact in artifacts.values()]
    objects = [
        each for each in held if isinstance(each, Mapping) and each.get("__type__") == "object"
    ]
    documents = filter(is_document, map(settings_of, objects))
    return [Pool(decode_records(document["data"])) for document in documents]
