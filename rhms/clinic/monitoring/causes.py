"""Finds the causes for alarm in a record, in its findings, or in a wearable's heart rates."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from rhms.analysis.interpretation import Interpretation, Severity, Statement
from rhms.clinic.monitoring.finding_keys import finding_key
from rhms.formats.sms import HeartRateMessage
from rhms.i18n import display_unit
from rhms.record import Record, VitalKind
from rhms.storage.register import AlarmCause, AlarmSource, VitalLimit

_MAX_REASON_LENGTH = 200
_SECONDS_PER_MINUTE = 60.0


class _VitalReading(NamedTuple):
    value: float
    time_s: float | None


def in_record(record: Record, limits: Iterable[VitalLimit]) -> Iterator[AlarmCause]:
    """Yield the sender's own alarm, and for each limit the reading that is furthest past it."""
    if record.alarms:
        distinct_causes = dict.fromkeys(alarm.cause for alarm in record.alarms)
        reason = "; ".join(distinct_causes)[:_MAX_REASON_LENGTH]
        time_s = record.record_time_s(record.alarms[-1].time)
        yield AlarmCause(AlarmSource.SENDER, f"sender {reason}", reason, time_s=time_s)
    for limit in limits:
        vitals = [vital for vital in record.vitals if vital.kind is limit.kind]
        readings = [_VitalReading(vital.value, record.record_time_s(vital.time)) for vital in vitals]
        yield from _past_limit(limit, readings, limit.kind.label)


def critical_statements(interpretation: Interpretation) -> list[Statement]:
    return [statement for statement in interpretation.statements if statement.severity is Severity.CRITICAL]


def of_statement(statement: Statement) -> AlarmCause:
    reason = f"{statement.text} (unconfirmed)"
    return AlarmCause(AlarmSource.FINDING, finding_key(statement), reason, time_s=statement.time_s)


def in_findings(interpretation: Interpretation) -> list[AlarmCause]:
    """Return a cause for each critical finding."""
    return [of_statement(statement) for statement in critical_statements(interpretation)]


def in_ecg_rate(
    interpretation: Interpretation, record: Record, limits: Iterable[VitalLimit]
) -> Iterator[AlarmCause]:
    """Hold the ECG's own rate against the pulse limit, if the record has no pulse reading."""
    rate_bpm = interpretation.measures.heart_rate_bpm
    if not rate_bpm or VitalKind.PULSE in record.latest_vitals:
        return
    for limit in limits:
        if limit.kind is VitalKind.PULSE:
            yield from _past_limit(limit, [_VitalReading(round(rate_bpm), None)], "ECG rate (unconfirmed)")


def in_heart_rates(rates: HeartRateMessage, limits: Iterable[VitalLimit]) -> Iterator[AlarmCause]:
    """Yield the rates past the pulse limit. Each reason says when and from where, as there is no ECG."""
    readings = [
        _VitalReading(float(bpm), _SECONDS_PER_MINUTE * minute) for minute, bpm in enumerate(rates.bpm) if bpm
    ]
    for limit in limits:
        if limit.kind is not VitalKind.PULSE:
            continue
        for cause in _past_limit(limit, readings, "pulse"):
            time = rates.start + timedelta(seconds=cause.time_s or 0)
            reason = f"{cause.reason}, at {time:%H:%M}, by SMS from {rates.sender}"
            yield replace(cause, reason=reason, time_s=None)


def reason_in_words(cause: AlarmCause) -> str:
    """Return a cause's reason as people are shown it. The stored reason, which JSON gives, says `/min`."""
    if cause.source is not AlarmSource.LIMIT:
        return cause.reason
    stored_unit = VitalKind.PULSE.unit
    return cause.reason.replace(stored_unit, display_unit(stored_unit))


def _past_limit(limit: VitalLimit, readings: Sequence[_VitalReading], name: str) -> Iterator[AlarmCause]:
    """Yield a cause if the lowest reading is too low, and one if the highest is too high."""
    if not readings:
        return
    lowest = min(readings, key=lambda reading: reading.value)
    if limit.low is not None and lowest.value < limit.low:
        yield _limit_cause(limit.kind, name, lowest, "below", limit.low)
    highest = max(readings, key=lambda reading: reading.value)
    if limit.high is not None and highest.value > limit.high:
        yield _limit_cause(limit.kind, name, highest, "above", limit.high)


def _limit_cause(kind: VitalKind, name: str, reading: _VitalReading, side: str, bound: float) -> AlarmCause:
    """Describe a reading past a limit. `side` is part of the cause's key, which is stored."""
    capitalised_name = name[0].upper() + name[1:]
    return AlarmCause(
        AlarmSource.LIMIT,
        key=f"{kind} {side}",
        reason=f"{capitalised_name} {reading.value:.4g} {kind.unit}, {side} {bound:g}",
        time_s=reading.time_s,
        excess=abs(reading.value - bound),
    )
