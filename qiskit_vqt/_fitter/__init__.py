"""The calling convention of a Qiskit Experiments fitter, and its conditional tomography."""

from .branch_targets import branch_target
from .branches import (
    NO_CONDITIONAL_PROCESS,
    Branch,
    conditional_sites,
    host_metadata,
    split_into_branches,
)
from .protocol import HostFitter
