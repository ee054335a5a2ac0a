"""The command that certifies a stabiliser state."""

import argparse

from qiskit import QuantumCircuit

from .._certify import certify
from .._io import read_target
from .._report import Certificate, span
from .._util import InvalidDataError, located
from .pipeline import run_on_files


def run(options: argparse.Namespace) -> None:
    """Certify, print and save."""
    with located(options.target):
        target = read_target(options.target)
        if not isinstance(target, QuantumCircuit):
            raise InvalidDataError("this is an array; expected a Clifford circuit. Or use fit.")
    run_on_files(
        options, lambda data: certify(data, target, confidence=options.confidence), _summary
    )


def _summary(certificate: Certificate) -> dict[str, str]:
    return {
        "fidelity bounds": span(certificate.fidelity_bounds),
        "readout": "mitigated" if certificate.is_mitigated else "unmitigated",
        "entangled": "proved" if certificate.certifies_entanglement else "not proved",
    }
