"""The noise that devices have, in physical quantities.

A state passes through a Pauli-Lindblad channel on single qubits and pairs (van den Berg et al.,
Nat. Phys. 19, 1116 (2023)), white noise, and amplitude damping of each qubit. A Pauli error of
rate λ shrinks each string that it flips by exp(-2λ).
"""

from dataclasses import dataclass
from math import exp

from scipy.special import ndtr


@dataclass(frozen=True)
class ErrorRate:
    """A log-normal rate: its median, and the standard deviations of its logarithm."""

    median: float
    between_devices: float = 1.5
    within_device: float = 0.0


@dataclass(frozen=True)
class DeviceNoise:
    """What is known of a device's noise before any data. The rates are for a whole circuit.

    The medians were chosen on simulated devices. Two standard deviations between devices span a
    factor of 20 either way, so the data decide.

    Attributes:
        qubit_errors: The rate of each of X, Y and Z on each qubit, about 0.7%.
        pair_errors: The rate of each of the 15 Pauli errors on each pair, about 0.1%.
        damping: The odds that a qubit decays, about 0.7%.
        white_noise: The rate of global depolarisation, about 0.7%.
        dephasing_angle: The typical root of a further Z rate, which can be exactly 0.
        noiseless_probability: The chance that a mixed state has none of this noise, about 21%.
    """

    qubit_errors: ErrorRate = ErrorRate(exp(-5), within_device=1.0)
    pair_errors: ErrorRate = ErrorRate(exp(-7), within_device=1.5)
    damping: ErrorRate = ErrorRate(exp(-5), within_device=1.0)
    white_noise: ErrorRate = ErrorRate(exp(-5))
    dephasing_angle: float = 0.07
    noiseless_probability: float = float(ndtr(-0.8))
