"""What in an exam is a cause for alarm."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

from rhms.analysis.interpretation import Interpretation, Severity
from rhms.formats.sms import Rates
from rhms.record import Record, VitalKind
from rhms.storage.register import AlarmCause, AlarmSource, Limit


def in_record(record: Record, limits: Iterable[Limit]) -> Iterator[AlarmCause]:
    """The sender's flag, and for each limit the reading that is furthest past it."""
    for alarm in record.alarms[-1:]:
        reason = "; ".join(dict.fromkeys(each.cause for each in record.alarms))
        yield AlarmCause(
            AlarmSource.SENDER,
            f"sender {reason[:200]}",
            reason[:200],
            time_s=record.record_time_s(alarm.time),
        )
    for limit in limits:
        readings = [
            (vital.value, record.record_time_s(vital.time))
            for vital in record.vitals
            if vital.kind is limit.kind
        ]
        yield from past_limit(limit, readings, limit.kind.label)


def in_findings(reading: Interpretation, record: Record, limits: Iterable[Limit]) -> Iterator[AlarmCause]:
    """The ECG's own rate stands in for a pulse that the record lacks."""
    for statement in reading.statements:
        if statement.severity is Severity.CRITICAL:
            kind = re.sub(r" of \d.*", "", statement.text)
            yield AlarmCause(
                AlarmSource.FINDING, kind, f"{statement.text} (unconfirmed)", time_s=statement.time_s
            )
    if (rate := reading.measures.heart_rate_bpm) and VitalKind.PULSE not in record.latest_vitals:
        for limit in (each for each in limits if each.kind is VitalKind.PULSE):
            yield from past_limit(limit, [(round(rate), None)], "ECG rate (unconfirmed)")


def in_rates(rates: Rates, limit: Limit) -> Iterator[AlarmCause]:
    """With when and from where, since there is no ECG of that minute to show."""
    readings = [(float(bpm), 60.0 * minute) for minute, bpm in enumerate(rates.bpm) if bpm]
    for cause in past_limit(limit, readings, "pulse"):
        at = rates.start + timedelta(seconds=cause.time_s or 0)
        yield replace(cause, reason=f"{cause.reason}, at {at:%H:%M}, by SMS from {rates.sender}", time_s=None)


def past_limit(
    limit: Limit, readings: Sequence[tuple[float, float | None]], name: str
) -> Iterator[AlarmCause]:
    """Each reading is a value and its time in the record."""
    for side, bound, sign in (("below", limit.low, -1), ("above", limit.high, 1)):
        if readings and bound is not None:
            value, time_s = max(readings, key=lambda reading: sign * reading[0])
            if sign * value > sign * bound:
                reason = f"{name[0].upper()}{name[1:]} {value:.4g} {limit.kind.unit}, {side} {bound:g}"
                yield AlarmCause(
                    AlarmSource.LIMIT,
                    f"{limit.kind} {side}",
                    reason,
                    time_s=time_s,
                    excess=abs(value - bound),
                )
