"""The measurement model of a table of counts: each row's setting and readout errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._arrays import Array
from .._maps import DenseMap, MeasurementMap, MisreadMap
from .bases import Basis, SiteBasis
from .readout import Readout


@dataclass(frozen=True, eq=False)
class Model:
    """Row k measured ``settings[k]`` of the basis, through ``readouts[choice[k]]`` if any."""

    basis: Basis
    settings: Array
    readouts: tuple[Readout, ...]
    choice: Array

    @property
    def is_counted(self) -> bool:
        """Whether the readout errors come from counts, which have a shot noise of their own."""
        return any(readout.calibration.is_counted for readout in self.readouts)

    def maps(self) -> tuple[MeasurementMap, DenseMap | None]:
        """Return the map of the rows and, unless it knows them itself, of the other settings."""
        basis, readouts = self.basis, self.readouts
        is_uniform = len(readouts) == 1 and readouts[0].is_local
        if is_uniform and isinstance(basis, SiteBasis) and basis.is_listed:
            return basis.misread(readouts[0].factors).maps(self.settings)
        measured, others = basis.maps(self.settings)
        if readouts:
            measured = MisreadMap(measured, [each.factors for each in readouts], self.choice)
        return measured, others

    def recalibrated(self, rng: np.random.Generator) -> Self:
        """Return the model with each calibration drawn again, once for all that use it."""
        sources = dict.fromkeys(readout.calibration for readout in self.readouts)
        drawn = {calibration: calibration.resampled(rng) for calibration in sources}
        readouts = (replace(each, calibration=drawn[each.calibration]) for each in self.readouts)
        return replace(self, readouts=tuple(readouts))
