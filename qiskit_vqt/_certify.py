"""The one path from data to a certificate."""

from collections.abc import Iterator, Sequence

from ._data import AnyData, TomographyData, pool_of
from ._report import Certificate, assumed_rates, conflict
from ._statistics.certification import (
    GeneratorCounts,
    Interval,
    ParityScan,
    Reading,
    drawn_readings,
    entropy_limit,
    missing_settings,
    mitigated_interval,
    readings_of,
    unmitigated_interval,
    why_not_mitigated,
)
from ._statistics.intervals import checked_confidence
from ._statistics.readout import broken_interval
from ._targets import StabilizerGroup, StabilizerLike, stabilizers_of
from ._util import InvalidDataError, counted, warn

# Less of a lower frequency than this changes the fidelity by less than its shot noise.
_NOTED_LEAK = 0.02
# Further settings to add are only in suggested_settings.
_MAX_NAMED_SETTINGS = 4
_NO_THRESHOLD = (
    "No fidelity can prove genuine multipartite entanglement here, since the target has none: it "
    "is a product across some cut, or a single qubit."
)
_SHARED_SHOTS = (
    "The intervals allow that the expectation values share their shots. The settings' counts give "
    "narrower ones."
)


def certify(data: AnyData, target: StabilizerLike, *, confidence: float = 0.95) -> Certificate:
    """Bound the fidelity and the entropy of a stabiliser state of any width, with no estimate.

    Every stabiliser that the settings measure is used. The interval is sharper for the random
    settings of :class:`StateCertification`, and for a GHZ state's parity scan.

    Args:
        data: Counts of Pauli settings, Pauli expectation values, or a parity scan.
        target: A Clifford circuit, transpiled or not, a ``Clifford`` or a ``StabilizerState``.
        confidence: The level of each interval.

    Returns:
        The certificate. With readout errors in the data, its ``fidelity_bounds`` are mitigated
        if that makes them narrower.

    Raises:
        InvalidDataError: If the target is no stabiliser state of the data's width, or the data
            are of another kind or lack their shots.

    >>> from qiskit.quantum_info import StabilizerState
    >>> bell = StabilizerState.from_stabilizer_list(["XX", "ZZ"])
    >>> counts = {"ZZ": {"00": 490, "11": 480, "01": 30}, "XX": {"00": 470, "11": 480, "10": 50}}
    >>> certify(TomographyData.from_counts(counts), bell).certifies_entanglement
    True
    """
    pool = pool_of(data)
    if not isinstance(data, TomographyData) or data.num_qubits is None:
        raise InvalidDataError("certify takes the data of a state of qubits; use reconstruct.")
    return certificate_of(data, stabilizers_of(target, len(pool.space.dims)), confidence)


def certificate_of(data: TomographyData, group: StabilizerGroup, confidence: float) -> Certificate:
    """Return the certificate for the state that this group fixes."""
    pool = pool_of(data)
    level = checked_confidence(confidence)
    risk = 1 - level
    readings = readings_of(pool, group)
    draws, why_not_random = drawn_readings(pool, readings, group)
    scan = None if draws else ParityScan.of(readings, group)
    generators = GeneratorCounts.of(readings, group)
    warnings = [conflict(pool.agreement)]
    notes = list(pool.notes)
    if why_not_random:
        notes.append(f"The settings do not count as random, since {why_not_random}.")

    unmitigated = _checked(unmitigated_interval(readings, draws, scan, risk), warnings)
    mitigated = None
    readouts = pool.model.readouts
    if reason := readouts and why_not_mitigated(readouts):
        notes.append(f"No mitigated interval: {reason}.")
    elif readouts:
        mitigated = _checked(mitigated_interval(readings, draws, generators, risk), warnings)
        notes.append(f"The mitigated interval assumes {assumed_rates(readouts)}.")
    bounds = min(filter(None, [unmitigated, mitigated]), key=lambda ends: ends[1] - ends[0])
    is_mitigated = bounds != unmitigated

    suggested = missing_settings(readings, group)
    warnings = list(filter(None, warnings))
    is_consistent = not warnings
    if suggested and not (draws or scan):
        warnings.append(_missing_generators(suggested))
    for warning in warnings:
        warn(warning)
    entropy = entropy_limit(generators, group, bounds[0], readouts if is_mitigated else (), risk)
    method = "parity scan" if scan and scan.has_other_axes else "generators"
    return Certificate(
        fidelity_bounds=bounds,
        is_mitigated=is_mitigated,
        unmitigated_fidelity_bounds=unmitigated,
        mitigated_fidelity_bounds=mitigated,
        entropy_bounds=(0.0, entropy),
        confidence=level,
        certifies_entanglement=group.is_multipartite_entangled and bounds[0] > 0.5,
        failure_rates=dict(zip(group.labels(generators.strings), generators.rates(), strict=True)),
        method="random stabilisers" if draws else method,
        is_consistent=is_consistent,
        suggested_settings=tuple(suggested),
        notes=(*warnings, *notes, *_design_notes(readings, scan, group)),
        data=data,
    )


def _checked(bounds: Interval, warnings: list[str]) -> Interval:
    """Return the interval or, with a warning, the whole range if its ends crossed or met."""
    if bounds[0] < bounds[1]:
        return bounds
    warnings.append(broken_interval("fidelity", None))
    return 0.0, 1.0


def _missing_generators(settings: Sequence[str]) -> str:
    named = ", ".join(settings[:_MAX_NAMED_SETTINGS])
    if len(settings) > _MAX_NAMED_SETTINGS:
        named += " and the others in suggested_settings"
    return f"Some generators were not measured, so the lower bound is 0. Measure {named} too."


def _design_notes(
    readings: Sequence[Reading], scan: ParityScan | None, group: StabilizerGroup
) -> Iterator[str]:
    width = group.width
    if scan and scan.has_other_axes and max(scan.leak, scan.shortfall) > _NOTED_LEAK:
        yield (
            f"These phases cannot tell the frequency {width} from lower ones. The interval allows "
            f"for that, and is wider. The phases kπ/{width + 1}, for k from 0 to {width}, can."
        )
    if not scan and (unused := sum(not each.stabilizers for each in readings)):
        yield f"Of {counted(len(readings), 'setting')}, {unused:,} measured no stabiliser."
    if readings[0].is_expectation:
        yield _SHARED_SHOTS
    if not group.is_multipartite_entangled:
        yield _NO_THRESHOLD
