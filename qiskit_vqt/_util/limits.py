"""Size limits, which are checked before any memory is taken."""

from .errors import InvalidDataError

# A density matrix then takes 256 MiB, and a fit minutes.
MAX_QUBITS = 12
MAX_DIM = 2**MAX_QUBITS
# Its Choi state has 10 qubits, the most that a fit of full rank takes.
MAX_PROCESS_QUBITS = 5
# VQT holds dozens of copies of the state, and a fit of full rank diagonalises it at every step.
MAX_VQT_DIM, MAX_FULL_RANK_DIM = 2**11, 2**10
# A table of this many takes 128 MiB, and a fit holds several.
MAX_OUTCOMES = 2**24
# These take 512 MiB as complex numbers.
MAX_DENSE_ENTRIES = 2**25
# This many resamples give a standard error to 0.2% of itself.
MAX_RESAMPLES = 100_000
# Advice on a limit depends on what the function that was called can take.
MEASURE_FEWER = (
    "Measure fewer, with measurement_indices, or use SubsystemTomography. For a Clifford circuit, "
    "use StateCertification."
)
PREPARE_FEWER = "Prepare and measure fewer, with preparation_indices and measurement_indices."
FIT_A_PART = (
    "Reconstruct a part instead, with data.marginal(qubits) or --qubits. For a GHZ, graph or other "
    "stabiliser state, certify bounds the fidelity of the whole."
)


def check_qubits(num_qubits: int, advice: str = "") -> None:
    """Refuse more qubits than the limit."""
    if num_qubits > MAX_QUBITS:
        message = f"{num_qubits} qubits are too many; the limit is {MAX_QUBITS}. {advice}"
        raise InvalidDataError(message.strip())


def check_process(*dims: int, advice: str = "") -> None:
    """Refuse a process whose input or output is past the limit."""
    if (dim := max(dims)) > 2**MAX_PROCESS_QUBITS:
        size = f"{dim.bit_length() - 1} qubits" if dim.bit_count() == 1 else f"dimension {dim}"
        raise InvalidDataError(
            f"a process on {size} is too large; the limit is {MAX_PROCESS_QUBITS} qubits in and "
            f"as many out. {advice}".strip()
        )


def check_table(dim: int, num_outcomes: int, advice: str = "") -> None:
    """Refuse a state, or a table of settings by outcomes, that is past the limit."""
    if dim > MAX_DIM:
        size = f"dimension 2^{dim.bit_length() - 1}" if dim.bit_count() == 1 else f"dimension {dim}"
        message = f"{size} is too large; the limit is {MAX_DIM} ({MAX_QUBITS} qubits). {advice}"
        raise InvalidDataError(message.strip())
    if num_outcomes > MAX_OUTCOMES:
        raise InvalidDataError(
            f"the settings have {num_outcomes:,} outcomes in all; the limit is "
            f"{MAX_OUTCOMES:,}. Use fewer settings."
        )


def check_dense(num_effects: int, dim: int) -> None:
    """Refuse effects that are too many or too large to hold as matrices."""
    check_table(dim, num_effects)
    if num_effects * dim**2 > MAX_DENSE_ENTRIES:
        raise InvalidDataError(
            f"{num_effects:,} effects of dimension {dim} are too large; the limit is "
            f"{MAX_DENSE_ENTRIES:,} matrix entries. Local bases (from_counts) need no matrices."
        )
