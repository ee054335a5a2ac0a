"""Which settings and circuits to measure."""

from .circuits import choose_circuits
from .covering import Subsystems, checked_subsystems
from .settings import choose_settings, next_settings
from .stabilizers import covering_settings, random_settings
