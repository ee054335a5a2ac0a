"""What an analysis knows of each experiment that it serves: its bases, qubits and target."""

import inspect
from collections.abc import Mapping, Sequence
from math import prod
from typing import NamedTuple

from qiskit_experiments.framework import BaseAnalysis, BaseExperiment
from qiskit_experiments.library import StateTomography
from qiskit_experiments.library.tomography import ProcessTomography
from qiskit_experiments.library.tomography.basis import MeasurementBasis, PreparationBasis

from .._fitter import NO_CONDITIONAL_PROCESS
from .._targets import (
    ChoiSpace,
    Targets,
    Wires,
    as_circuit,
    checked_target,
    conditions_of,
    default_target,
    fingerprint,
)
from .._util import (
    MEASURE_FEWER,
    PREPARE_FEWER,
    InvalidDataError,
    Metadata,
    check_process,
    check_qubits,
)

# The key under which our experiment's metadata name its target.
TARGET_NAME = "target_name"
SETUP_OPTIONS = (
    "measurement_basis",
    "measurement_qubits",
    "target",
    "preparation_basis",
    "preparation_qubits",
)


class Setup(NamedTuple):
    """What an experiment's constructor told its analysis."""

    measurement_basis: MeasurementBasis | None
    measurement_qubits: Sequence[int] | None
    target: Targets | None
    preparation_basis: PreparationBasis | None = None
    preparation_qubits: Sequence[int] | None = None
    why_no_target: str = ""

    def matches(self, metadata: Mapping[str, object]) -> bool:
        """Whether experiment data with these metadata can be of this experiment."""
        return (
            _listed(self.measurement_qubits) == metadata.get("m_qubits")
            and _listed(self.preparation_qubits) == metadata.get("p_qubits")
            and metadata.get(TARGET_NAME) in (None, fingerprint(self.target))
        )


def constructing_experiment(analysis: BaseAnalysis) -> BaseExperiment | None:
    """Return the experiment whose constructor is setting this analysis's options, if one is.

    The host hands an analysis no experiment, and a component of a composite one sees none when it
    runs either. The target that the host hands over can be wrong, so the circuit is needed.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "__init__":
        frame = frame.f_back
    caller = frame and frame.f_locals.get("self")
    is_experiment = isinstance(caller, StateTomography | ProcessTomography)
    return caller if is_experiment and getattr(caller, "analysis", None) is analysis else None


def _listed(qubits: Sequence[int] | None) -> list[int] | None:
    return None if qubits is None else list(qubits)


def check_sizes(options: Metadata, target: Targets | None) -> None:
    """Refuse a measurement that is too large, and a new target that does not fit it."""
    measured, prepared = options["measurement_qubits"], options["preparation_qubits"]
    is_process = options["preparation_basis"] is not None
    if is_process and any(options[name] for name in options if name.startswith("conditional_")):
        raise InvalidDataError(NO_CONDITIONAL_PROCESS)
    if measured is None or (is_process and prepared is None):
        return
    check_qubits(len(measured), MEASURE_FEWER)
    dim = int(prod(options["measurement_basis"].matrix_shape(measured)))
    if is_process:
        inputs = int(prod(options["preparation_basis"].matrix_shape(prepared)))
        check_process(inputs, dim, advice=PREPARE_FEWER)
        if target is not None:
            ChoiSpace((dim,), (inputs,)).target(target)
    elif target is not None:
        checked_target(target, None if options["conditional_measurement_indices"] else dim)


def is_stock(experiment: BaseExperiment) -> bool:
    """Whether the experiment was made by one of the host's constructors, with known arguments."""
    return type(experiment).__init__ in (StateTomography.__init__, ProcessTomography.__init__)


def stock_target(experiment: StateTomography | ProcessTomography) -> tuple[Targets | None, str]:
    """Return a stock experiment's target, or None and the reason.

    The host's own default misses nested resets, and gives up on measurements.
    """
    config = experiment.config()
    arguments = config.kwargs
    if not isinstance(target := arguments.get("target", "default"), str):
        return target, ""
    circuit = as_circuit(config.args[0] if config.args else arguments["circuit"])
    every = range(circuit.num_qubits)
    inputs = arguments.get("preparation_indices") or every
    wires = Wires(
        arguments.get("measurement_indices") or every,
        inputs if isinstance(experiment, ProcessTomography) else (),
        conditions_of(circuit, arguments.get("conditional_circuit_clbits")),
    )
    return default_target(circuit, wires)


def check_alike(setups: list[Setup], changed: frozenset[str]) -> None:
    targets = {fingerprint(each.target) for each in setups if "target" not in changed}
    names = {"measurement_basis", "preparation_basis"} - changed
    bases = [[getattr(each, name) for name in names] for each in setups]
    if len(targets) > 1 or any(basis != bases[0] for basis in bases):
        raise InvalidDataError(
            "several experiments share this analysis, and these data do not say which one they "
            "are from. Give each experiment a PartialTomographyAnalysis of its own."
        )
