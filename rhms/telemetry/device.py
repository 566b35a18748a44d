"""A patient's device. It replays a record over and over, watches it, and sends it as its mode says."""

import secrets
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from rhms.formats import aslr, orders, sms
from rhms.formats.common import without_gaps
from rhms.formats.orders import DeviceMode, Order
from rhms.record import Alarm, Block, Floats, Position, Record, Signal, Vital, VitalKind
from rhms.record.samples import Microvolts
from rhms.telemetry import forms, phone
from rhms.telemetry.forms import Form
from rhms.telemetry.link import Link
from rhms.telemetry.simulated_exams import DEVICE

SNAPSHOT_S, PIECE_S = phone.WINDOW_S, 30
EMERGENCY_PERIOD_S = 30
BUTTON, _VITALS, _ORDERED = "Emergency button", "Change in vital signs", "Emergency mode"
# Messages cost money, so an emergency that goes on is not repeated as often.
_LEAST_SMS_PERIOD_S = 300
_CHANGES = {VitalKind.PULSE: 25, VitalKind.SPO2: 4, VitalKind.TEMPERATURE: 1, VitalKind.CO2: 10}
_CHANGES |= {VitalKind.SYSTOLIC: 30, VitalKind.DIASTOLIC: 20}
_REMEMBERED_LOOKS = 60 // phone.STEP_S


@dataclass(eq=False)
class SimulatedDevice:
    """Times are seconds since `started`. It has no clock of its own: `run_until` moves it on."""

    source: Record
    form: Form
    link: Link
    started: datetime
    period_s: int = 60
    orders_folder: Path | None = None
    track: Iterator[Position] = field(default_factory=lambda: iter(()))
    max_error_uv: float = aslr.USUAL_ERROR_UV

    def __post_init__(self) -> None:
        self.source, self.mode, self.time_s = without_gaps(self.source), DeviceMode.BASIC, 0
        self.vitals = {kind: vital.value for kind, vital in self.source.latest_vitals.items()}
        """What its sensors read. The pulse follows the ECG."""
        self._position = next(reversed(self.source.positions), None)
        self._study_id, self._diary = secrets.token_hex(8), phone.Diary()
        self._earlier: deque[dict[VitalKind, float]] = deque(maxlen=_REMEMBERED_LOOKS)
        self._abnormality: str | None = None
        self._cause: str | None = None
        self._order: Order | None = None
        self._sent_s: int | None = None
        self._is_urgent = False
        self._obey()

    def run_until(self, time_s: float) -> None:
        self._obey()
        self.link.flush()
        while self.time_s + 1 <= time_s:
            self._step()
            if self.time_s >= SNAPSHOT_S and (self._is_urgent or self._is_due):
                self._send()

    def send_next(self) -> None:
        """Records one sending's worth, and sends it whatever its mode. By SMS, that is an alert."""
        for _ in range(seconds_of_one(self.form)):
            self._step()
        self._send()

    def raise_alarm(self, cause: str = BUTTON) -> None:
        """It sends at once, and stays in emergency mode until it is ordered back."""
        if self.mode is DeviceMode.BASIC:
            self.mode, self.period_s = DeviceMode.EMERGENCY, EMERGENCY_PERIOD_S
        self._cause, self._is_urgent = cause, True

    @property
    def sends_every_s(self) -> int:
        if self.form is Form.ECGAWARE:  # It records without a break.
            return min(PIECE_S, self.period_s)
        if self.form is Form.SMS:
            return _LEAST_SMS_PERIOD_S if self.mode is DeviceMode.EMERGENCY else 60 * phone.MINUTES_A_MESSAGE
        return self.period_s

    @property
    def _is_due(self) -> bool:
        if self.form is Form.SMS and self.mode is DeviceMode.BASIC:  # Its diary sends for it.
            return False
        is_first_snapshot = self._sent_s is None and self.form in (Form.ESCP, Form.ASLR)
        return is_first_snapshot or self.time_s - (self._sent_s or 0) >= self.sends_every_s

    def _step(self) -> None:
        self.time_s += 1
        if self.time_s % phone.STEP_S:
            return
        rate_bpm = self._watch() if self.time_s >= phone.WINDOW_S else None
        if (means := self._diary.add(rate_bpm)) and self.form is Form.SMS:
            messages = sms.rate_messages(self._clock(self.time_s - 60 * len(means)), means)
            self._deliver(forms.spooled(messages, self.source.patient, self._clock(self.time_s)))

    def _watch(self) -> float | None:
        """An alarm is for a change: what merely goes on does not undo an order to go back to basic mode."""
        length_s = self.source.signal.recorded_s
        is_on_a_seam = (self.time_s - phone.WINDOW_S) % length_s + phone.WINDOW_S > length_s + 0.01
        if is_on_a_seam and self.source.format != "simulated" and self._earlier:  # It would look irregular.
            return self.vitals.get(VitalKind.PULSE)
        values_uv = self._replayed(forms.rhythm_lead(self.source), self.time_s - phone.WINDOW_S, self.time_s)
        if self.source.format != "simulated":
            values_uv = values_uv[: self.source.signal.sample_count]
        look = phone.look(values_uv, self.source.sampling_rate_hz)
        is_lost = bool(self.vitals.pop(VitalKind.PULSE, None) and self._earlier and not look.rate_bpm)
        self.vitals |= {VitalKind.PULSE: round(look.rate_bpm)} if look.rate_bpm else {}
        has_changed = is_lost or any(
            abs(self.vitals[kind] - before[kind]) >= _CHANGES[kind]
            for before in self._earlier
            for kind in before.keys() & self.vitals.keys()
        )
        if has_changed:
            self._earlier.clear()
        is_new = look.abnormality not in (None, self._abnormality)
        if self.mode is DeviceMode.BASIC and (is_new or has_changed):
            self.raise_alarm(look.abnormality or _VITALS)
        self._earlier.append(dict(self.vitals))
        self._abnormality = look.abnormality
        return look.rate_bpm

    def _obey(self) -> None:
        patient = self.source.patient
        if self.orders_folder and patient.id and not self._is_urgent:  # No order cancels an unsent alarm.
            with suppress(OSError):
                order = Order.decode(
                    (self.orders_folder / orders.file_name(patient.id, patient.birth_date)).read_bytes()
                )
                if order and order != self._order:
                    self._is_urgent = self.form is Form.SMS and order.mode is DeviceMode.EMERGENCY
                    self._order, self.mode, self.period_s = order, order.mode, order.period_s

    def _send(self) -> None:
        is_study = self.form is Form.ECGAWARE
        from_s = (self._sent_s or 0) if is_study else self.time_s - SNAPSHOT_S
        source, starts = self.source, self._clock(from_s)
        stored = {
            lead: Microvolts(self._replayed(lead, from_s, self.time_s), samples.steps_uv)
            for lead, samples in source.signal.stored.items()
        }
        rate_hz, count = source.sampling_rate_hz, len(next(iter(stored.values())))
        self._position = next(self.track, self._position)
        cause = self._cause or (
            _ORDERED if self.mode is DeviceMode.EMERGENCY else BUTTON * (self.form is Form.SMS)
        )
        record = Record(
            "simulated",
            Signal(rate_hz, (Block(round(from_s * rate_hz) / rate_hz if is_study else 0.0, count),), stored),
            self.started if is_study else starts,
            source.patient,
            DEVICE,
            bandwidth=source.bandwidth,
            circumstances=replace(source.circumstances, study_id=self._study_id, record_id="1")
            if is_study
            else source.circumstances,
            vitals=tuple(Vital(kind, starts, value) for kind, value in self.vitals.items()),
            positions=(replace(self._position, time=starts),) if self._position else (),
            activities=tuple(replace(each, time=starts) for each in source.activities[-1:]),
            alarms=(
                Alarm(
                    cause, None if cause == _ORDERED else self._clock(max(from_s, self.time_s - SNAPSHOT_S))
                ),
            )
            if cause
            else (),
            access=source.access,
            restriction=source.restriction,
            max_error_uv=source.max_error_uv,
        )
        self._sent_s, self._is_urgent, self._cause = self.time_s, False, None
        self._deliver(forms.files(record, self.form, self.max_error_uv))

    def _deliver(self, files: forms.Files) -> None:
        for name, data in files:
            self.link.send(name, data)

    def _replayed(self, lead: str, from_s: int, to_s: int) -> Floats:
        signal, parts = self.source.signal, []
        at, stop = (round(each * signal.rate_hz) for each in (from_s, to_s))
        while at < stop:
            parts.append(
                signal.samples_uv(lead, at % signal.sample_count, at % signal.sample_count + stop - at)
            )
            at += len(parts[-1])
        return np.concatenate(parts)

    def _clock(self, time_s: int) -> datetime:
        return self.started + timedelta(seconds=time_s)


def seconds_of_one(form: Form) -> int:
    return PIECE_S if form is Form.ECGAWARE else SNAPSHOT_S
