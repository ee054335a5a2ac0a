"""The options of ``load``, which notice when one of them applied to nothing."""

from functools import cached_property

from .._measurement.readout import ReadoutLike, ReadoutSource, check_uncertainty
from .._util import InvalidDataError, Json, quoted, unknown_name

_SIDES = ("right", "left")
_CIRCULAR = {"H-iV": -1, "H+iV": 1}
_APPLIES_TO = {
    "settings": "job results, which do not name their settings",
    "observables": "an Estimator's results",
    "register": "job results with named registers",
    "shots": "files of probabilities or expectation values",
    "qubit_order": "count files, photon lists, and results read with settings",
    "circular": "lists of photon projections",
    "preparation_error": "readout errors",
    "readout_tolerance": "readout errors",
    "physical_qubits": "readout errors from a backend, a mitigator or a mapping, and observables",
    "measurement_indices": "a mitigated job's own calibration",
    "column": "tables with one column of counts",
    "twirled": "job results, and counts with readout errors",
}


class LoadOptions:
    """The options that were given. Reading one marks it as used."""

    def __init__(self, readout: ReadoutLike | bool | None = None, **given: object) -> None:
        for name in given:
            if name not in _APPLIES_TO:
                raise unknown_name("option", name, [*_APPLIES_TO, "readout"])
        self.readout = readout
        self._given = {name: value for name, value in given.items() if value is not None}
        self._unused = set(self._given)
        check_uncertainty(*self.uncertainty())

    def take(self, name: str) -> Json:
        """Return the option, or None if it was not given."""
        self._unused.discard(name)
        return self._given.get(name)

    def has(self, name: str) -> bool:
        """Whether the option was given."""
        return name in self._given

    @cached_property
    def readout_source(self) -> ReadoutSource:
        """The readout errors that were given."""
        return ReadoutSource(self.readout)

    def uncertainty(self) -> tuple[float | None, float | None]:
        """Return the declared preparation error and tolerance of the readout errors."""
        return self.take("preparation_error"), self.take("readout_tolerance")

    def twirled(self) -> bool | None:
        """Return whether the user says that the measurements were twirled."""
        given = self.take("twirled")
        if not isinstance(given, bool | None):
            raise InvalidDataError(f"twirled is {quoted(given)}; expected True or False.")
        return given

    def reversals(self, default: str = "right") -> tuple[bool, bool]:
        """Return whether labels, and whether outcomes, have qubit 0 on the left."""
        order = self.take("qubit_order") or default
        sides = order.split(",") if isinstance(order, str) else order
        if not isinstance(sides, list | tuple) or len(sides) not in (1, 2):
            sides = [None]
        sides = [str(side).strip().lower() for side in sides]
        if not set(sides) <= set(_SIDES):
            raise InvalidDataError(
                f'qubit_order is {quoted(order)}; expected the side of qubit 0, "right" or '
                '"left", or a pair for labels and outcomes such as ("left", "right").'
            )
        return sides[0] == "left", sides[-1] == "left"

    def circular_sign(self) -> int:
        """Return s in R = (H + s i V) / √2."""
        convention = self.take("circular") or "H-iV"
        if str(convention) not in _CIRCULAR:
            raise unknown_name("convention for R", convention, _CIRCULAR)
        return _CIRCULAR[convention]

    def check_all_used(self) -> None:
        """Refuse an option that would otherwise be ignored in silence."""
        for name in sorted(self._unused):
            raise InvalidDataError(f"{name} does not apply here; it is for {_APPLIES_TO[name]}.")
