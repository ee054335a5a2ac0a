"""What the data prove about a stabiliser state, with its views and its saved form."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from math import ceil
from typing import Self

from matplotlib.figure import Figure

from .._data import Pool, TomographyData, pool_of
from .._data.saved import (
    Document,
    decode_records,
    encode_data,
    json_values,
    new_document,
    reading,
    write_document,
)
from .._io import read_literal
from .._statistics.intervals import checked_confidence
from .._util import InvalidDataError, Reduction, flag, located, reduced
from .generators import draw_failures, generator_name, weakest
from .plot import ReportFigure
from .saved import figure, optional, pair
from .text import Rows, html_view, level_in_words, span, text_view


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Certificate:
    """Guaranteed figures of a state whose target is a stabiliser state. Print it for a summary.

    Attributes:
        fidelity_bounds: A confidence interval for the true fidelity, squared convention: the
            narrower of the unmitigated and the mitigated one.
        is_mitigated: Whether that interval, the entropy and the entanglement are of the state
            alone. Otherwise they count readout errors as the state's.
        unmitigated_fidelity_bounds: The interval with readout errors counted as the state's.
        mitigated_fidelity_bounds: The interval for the state alone, which allows for the readout
            errors' own uncertainty. None if the data have no such errors that can be undone.
        entropy_bounds: From 0 to an upper confidence limit on the true entropy, in bits.
        confidence: The level of each interval.
        certifies_entanglement: Whether genuine multipartite entanglement is shown: the target
            has it, and the fidelity is above ½.
        failure_rates: For each generator, by its signed label, how often it had the wrong sign,
            readout errors included. None if it was not measured.
        method: What the fidelity interval rests on: "generators", "random stabilisers" or
            "parity scan".
        is_consistent: False if the counts contradict each other or the readout errors.
        suggested_settings: Settings to add, if some generators were not measured.
        notes: Warnings, assumptions and the reasons for what is missing.
        data: The data.
    """

    fidelity_bounds: tuple[float, float]
    is_mitigated: bool
    unmitigated_fidelity_bounds: tuple[float, float]
    mitigated_fidelity_bounds: tuple[float, float] | None
    entropy_bounds: tuple[float, float]
    confidence: float
    certifies_entanglement: bool
    failure_rates: dict[str, float | None]
    method: str
    is_consistent: bool
    suggested_settings: tuple[str, ...]
    notes: tuple[str, ...]
    data: TomographyData

    def plot(self) -> Figure:
        """Return a figure of each generator's failure rate.

        Returns:
            A Matplotlib figure, which is not registered with pyplot.
        """
        return self._figure()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate, with its data, as versioned JSON.

        Args:
            path: The file, which is replaced in one step.

        Raises:
            InvalidDataError: If it could not be read again. Nothing is written then.
            OSError: If it cannot be written.
        """
        write_document(path, self._contents(), self.__json_decode__)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reopen a saved certificate. Nothing is computed again.

        Args:
            path: What :meth:`save` wrote.

        Returns:
            The certificate.

        Raises:
            InvalidDataError: If the file is damaged, holds no certificate, or is from a later
                release.
        """
        with located(os.fspath(path)):
            return cls.__json_decode__(read_literal(path))

    def _with_notes(self, notes: Sequence[str]) -> Self:
        return replace(self, notes=tuple(notes))

    def _contents(self) -> Document:
        saved = {each.name: getattr(self, each.name) for each in fields(self)}
        data = encode_data(pool_of(saved.pop("data")))
        return {"certificate": saved, "data": data}

    def __json_encode__(self) -> Document:
        return json_values(new_document(self._contents()))

    @classmethod
    def __json_decode__(cls, contents: Document) -> Self:
        with reading(contents):
            if "certificate" not in contents:
                opener = "Report.load" if "report" in contents else "load"
                raise InvalidDataError(f"this file holds no certificate; open it with {opener}.")
            saved = contents["certificate"]
            rates = saved["failure_rates"]
            if not rates or any(each[0] not in "+-" or each[1:].strip("IXYZ") for each in rates):
                raise ValueError("a generator is no Pauli string")
            return cls(
                fidelity_bounds=pair(saved["fidelity_bounds"]),
                is_mitigated=flag(saved["is_mitigated"], "is_mitigated"),
                unmitigated_fidelity_bounds=pair(saved["unmitigated_fidelity_bounds"]),
                mitigated_fidelity_bounds=optional(pair)(saved["mitigated_fidelity_bounds"]),
                entropy_bounds=pair(saved["entropy_bounds"]),
                confidence=checked_confidence(saved["confidence"]),
                certifies_entanglement=flag(saved["certifies_entanglement"], "the verdict"),
                failure_rates={label: optional(figure)(rate) for label, rate in rates.items()},
                method=str(saved["method"]),
                is_consistent=flag(saved["is_consistent"], "is_consistent"),
                suggested_settings=tuple(map(str, saved["suggested_settings"])),
                notes=tuple(map(str, saved["notes"])),
                data=TomographyData(Pool(decode_records(contents["data"]))),
            )

    def __reduce__(self) -> Reduction:
        return reduced(self, new_document(self._contents()))

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It never changes.

    def __str__(self) -> str:
        return text_view(f"Certificate: {self.data}", self._rows())

    def __repr__(self) -> str:
        return f"<Certificate: fidelity {span(self.fidelity_bounds)}>"

    def _repr_html_(self) -> str:
        return html_view(f"Certificate: {self.data}", self._rows(), self._figure())

    def _figure(self) -> ReportFigure:
        kind = "mitigated" if self.is_mitigated else "unmitigated"
        level = level_in_words(self.confidence)
        title = f"Fidelity {span(self.fidelity_bounds)} ({kind}, {level})"
        return draw_failures(self.failure_rates, title)

    def _rows(self) -> Rows:
        level = level_in_words(self.confidence)
        whose = (
            "mitigated: the state alone"
            if self.is_mitigated
            else "unmitigated: with readout errors"
        )
        rows = [("fidelity bounds", f"{span(self.fidelity_bounds)} ({whose}, {level})")]
        if self.is_mitigated:
            raw = span(self.unmitigated_fidelity_bounds)
            rows.append(("unmitigated", f"{raw} (fidelity with the readout errors left in)"))
        elif self.mitigated_fidelity_bounds is not None:
            wider = span(self.mitigated_fidelity_bounds)
            rows.append(("mitigated", f"{wider} (the state alone; no narrower, so not used)"))
        entropy = ceil(1e3 * self.entropy_bounds[1]) / 1e3
        verdict = "proved across every cut" if self.certifies_entanglement else "not proved"
        rates = self.failure_rates
        measured = sum(rate is not None for rate in rates.values())
        worst = ", ".join(f"{generator_name(each)} ({rates[each]:.1%})" for each in weakest(rates))
        return [
            *rows,
            ("entropy", f"at most {entropy:.3f} bits ({level})"),
            ("entangled", verdict),
            ("method", self.method),
            ("measured", f"{measured:,} of {len(rates):,} generators"),
            ("fail most", worst or "none failed"),
            *[("note", note) for note in self.notes],
        ]
