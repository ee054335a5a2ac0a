"""What every part needs and none owns: errors, checks, arrays, kernels, threads, progress, BFGS."""

from . import kernels
from .arrays import (
    Dims,
    Indices,
    Mask,
    Matrix,
    Numbers,
    Precisions,
    RealMatrix,
    Table,
    Vector,
    dagger,
    from_spectrum,
    inner,
    log_sum_exp,
    nearest_state,
    project_to_simplex,
    spectrum_entropy,
    thin_factor,
    trace_distance,
)
from .bfgs import FullMemory, LimitedMemory, Memory, minimise_bfgs
from .binary import BinarySpan, kernel, set_bits, to_bits, to_integers
from .checks import (
    Json,
    JsonObject,
    Metadata,
    Pairs,
    Seed,
    check_jobs,
    finite_array,
    flag,
    number,
    positive_number,
    qubit_list,
    seed_sequence,
    whole_number,
)
from .errors import (
    ConvergenceError,
    IncompatibleDataError,
    InvalidDataError,
    TomographyError,
    TomographyWarning,
    counted,
    located,
    malformed_as,
    printable,
    quoted,
    unknown_name,
    warn,
)
from .files import MAX_FILE_BYTES, read_bytes, read_within_limit, write_atomically
from .limits import (
    FIT_A_PART,
    MAX_FULL_RANK_DIM,
    MAX_OUTCOMES,
    MAX_QUBITS,
    MAX_RESAMPLES,
    MAX_VQT_DIM,
    MEASURE_FEWER,
    PREPARE_FEWER,
    check_dense,
    check_process,
    check_qubits,
    check_table,
)
from .pickles import Reduction, reduced
from .progress import ProgressBar, SharedProgress
from .threads import blas_threads_for, run_pair
