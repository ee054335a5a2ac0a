"""The measurement model of a table of counts: each row's setting and readout errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._targets import StateSpace, space_of
from .._util import Indices, check_dense, check_table, counted
from .bases import Basis, LocalBasis, distinct_povms
from .maps import (
    ConfusionMap,
    DenseMap,
    LocalFrame,
    MeasurementMap,
    ProcessFrame,
    ProductMap,
    prepared_effects,
)
from .preparations import Preparation, with_standard
from .readout import Calibration, Readout


@dataclass(frozen=True, eq=False)
class MeasurementModel:
    """Row k measured ``settings[k]`` of the basis, through ``readouts[choice[k]]`` if any.

    For a process, its input was ``preparations[k]``.
    """

    basis: Basis
    settings: Indices
    readouts: tuple[Readout, ...]
    choice: Indices
    preparations: tuple[Preparation, ...] = ()

    @cached_property
    def space(self) -> StateSpace:
        """The space of what is measured."""
        inputs = self.preparations[0].dims if self.preparations else self.basis.input_dims
        return space_of(self.basis.dims, inputs)

    def row_names(self) -> list[str]:
        """Return each row's setting, after any preparation, or else its number."""
        labels = self.basis.labels(self.settings)
        if labels is None:
            return [f"row {row}" for row in range(len(self.settings))]
        for row, preparation in enumerate(self.preparations):
            labels[row] += f" after {preparation.label or f'the input of row {row}'}"
        return labels

    def extent(self) -> str:
        """Return in words how much was measured."""
        settings = list(map(tuple, self.settings.tolist()))
        if not self.preparations:
            return self.basis.extent(len(set(settings)))
        inputs = (each.identity for each in self.preparations)
        return counted(len(set(zip(inputs, settings, strict=True))), "circuit")

    @property
    def is_counted(self) -> bool:
        """Whether the readout errors come from counts, which have a shot noise of their own."""
        return any(readout.calibration.is_counted for readout in self.readouts)

    @property
    def is_exact(self) -> bool:
        """Whether any readout errors are taken as they are."""
        return all(readout.calibration.uncertainty.is_exact for readout in self.readouts)

    def maps(self) -> tuple[MeasurementMap, DenseMap | None]:
        """Return the map of the rows and, unless it knows them itself, of the other settings."""
        basis, readouts = self.basis, self.readouts
        is_uniform = len(readouts) == 1 and readouts[0].is_local
        if is_uniform and isinstance(basis, LocalBasis) and basis.is_listed:
            basis = basis.with_confusion(readouts[0].factors)
            readouts = ()
        measured, others = basis.maps(self.settings)
        if self.preparations:
            measured, others = _after_preparations(measured, others, self.preparations)
        if readouts:
            measured = ConfusionMap(measured, [each.factors for each in readouts], self.choice)
        return measured, others

    def recalibrated(self, rng: np.random.Generator) -> Self:
        """Return the model with each calibration drawn again, once for all that use it."""
        return self._with_each_calibration(lambda calibration: calibration.resampled(rng))

    def shifted(self, rng: np.random.Generator, position: float | None = None) -> Self:
        """Return the model with rates within their systematic limits, by default at random."""

        def shift(calibration: Calibration) -> Calibration:
            if not calibration.uncertainty.is_systematic:
                return calibration
            shape = calibration.tables.shape
            return calibration.shifted(rng.random(shape) if position is None else position)

        return self._with_each_calibration(shift)

    def _with_each_calibration(self, change: Callable[[Calibration], Calibration]) -> Self:
        distinct = {each.calibration.identity: each.calibration for each in self.readouts}
        changed = {identity: change(each) for identity, each in distinct.items()}
        readouts = (replace(r, calibration=changed[r.calibration.identity]) for r in self.readouts)
        return replace(self, readouts=tuple(readouts))


def _after_preparations(
    output: MeasurementMap, others: DenseMap | None, preparations: tuple[Preparation, ...]
) -> tuple[MeasurementMap, DenseMap | None]:
    """Return the maps of the Choi state, given those of the output."""
    listed = with_standard(list({each.identity: each for each in preparations}.values()))
    places = {each.identity: place for place, each in enumerate(listed)}
    states = np.array([each.state for each in listed])
    dims = preparations[0].dims
    inputs = np.array([places[each.identity] for each in preparations])
    dim = len(states[0])
    if isinstance(output, ProductMap) and isinstance(output.frame, LocalFrame):
        check_table(dim * output.dim, len(states) * output.frame.num_features)
        frame = ProcessFrame(output.frame, states, dims)
        return ProductMap(frame, np.column_stack([output.settings, inputs])), None
    check_dense(output.size, dim * output.dim)
    effects = output.effects().reshape(*output.shape, output.dim, output.dim)
    every = np.concatenate(
        [effects, others.effects().reshape(-1, *effects.shape[1:])] if others else [effects]
    )
    povms, which = distinct_povms(every)
    is_absent = np.ones((len(povms), len(states)), dtype=bool)
    is_absent[which[: len(inputs)], inputs] = False
    check_dense(is_absent.size * output.shape[1], dim * output.dim)
    settings, absent = is_absent.nonzero()
    rest = (
        DenseMap(prepared_effects(povms[settings], states[absent]), dims) if absent.size else None
    )
    return DenseMap(prepared_effects(effects, states[inputs]), dims), rest
