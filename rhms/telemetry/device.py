"""Simulates a patient's device, which replays a record, monitors it, and sends it as its mode says."""

import secrets
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from rhms.formats import aslr, orders, sms
from rhms.formats.common import fill_gaps
from rhms.formats.orders import DeviceMode, DeviceOrder
from rhms.record import Alarm, Block, Floats, Position, Record, Signal, Vital, VitalKind
from rhms.record.samples import Microvolts
from rhms.telemetry import phone, transmission
from rhms.telemetry.link import InboxLink
from rhms.telemetry.simulated_exams import SIMULATED_FORMAT, SIMULATOR_DEVICE
from rhms.telemetry.transmission import TransmissionFormat

SNAPSHOT_S = phone.WINDOW_S
SEGMENT_S = 30
EMERGENCY_PERIOD_S = 30
# Messages cost money, so an emergency that goes on is not repeated as often.
_SMS_EMERGENCY_PERIOD_S = 300

# These causes of an alarm are written into the records that it sends.
_BUTTON_CAUSE = "Emergency button"
_VITALS_CAUSE = "Change in vital signs"
_EMERGENCY_MODE_CAUSE = "Emergency mode"

# A vital sign that changes by this much within a minute, in its own unit, raises an alarm.
_ALARMING_CHANGES = {
    VitalKind.PULSE: 25,
    VitalKind.SPO2: 4,
    VitalKind.TEMPERATURE: 1,
    VitalKind.CO2: 10,
    VitalKind.SYSTOLIC: 30,
    VitalKind.DIASTOLIC: 20,
}
_LOOP_END_TOLERANCE_S = 0.01


@dataclass(eq=False)
class SimulatedDevice:
    """Simulates a wearable that plays `source` in a loop, as if it were recording a patient.

    Times are seconds since `started_at`. It has no clock of its own: `run_until` moves it on.
    """

    source: Record
    transmission_format: TransmissionFormat
    link: InboxLink
    started_at: datetime
    period_s: int = 60
    orders_folder: Path | None = None
    gps_track: Iterator[Position] = field(default_factory=lambda: iter(()))
    max_error_uv: float = aslr.DEFAULT_MAX_ERROR_UV

    def __post_init__(self) -> None:
        self.source = fill_gaps(self.source)
        self.mode = DeviceMode.BASIC
        self.time_s = 0
        self.vitals = {kind: vital.value for kind, vital in self.source.latest_vitals.items()}
        """Its sensors read these values. The pulse follows the ECG."""
        self._position = self.source.positions[-1] if self.source.positions else None
        self._study_id = secrets.token_hex(8)
        self._rate_log = phone.HeartRateLog()
        self._recent_vitals: deque[dict[VitalKind, float]] = deque(maxlen=phone.CHECKS_PER_MINUTE)
        self._last_abnormality: str | None = None
        self._unsent_alarm_cause: str | None = None
        self._last_order: DeviceOrder | None = None
        self._last_sent_s: int | None = None
        self._must_send_now = False
        self._apply_order()

    def run_until(self, time_s: float) -> None:
        """Record second by second up to that time, and send whatever falls due."""
        self._apply_order()
        self.link.flush()
        while self.time_s + 1 <= time_s:
            self._advance_one_second()
            if self.time_s >= SNAPSHOT_S and (self._must_send_now or self._is_due):
                self._send_recording()

    def send_next(self) -> None:
        """Record enough for one transmission, and send it whatever the mode. By SMS, that is an alert."""
        for _ in range(transmission_length_s(self.transmission_format)):
            self._advance_one_second()
        self._send_recording()

    def raise_alarm(self, cause: str = _BUTTON_CAUSE) -> None:
        """Send at once, and stay in emergency mode until the station orders otherwise."""
        if self.mode is DeviceMode.BASIC:
            self.mode = DeviceMode.EMERGENCY
            self.period_s = EMERGENCY_PERIOD_S
        self._unsent_alarm_cause = cause
        self._must_send_now = True

    @property
    def sends_every_s(self) -> int:
        if self.transmission_format is TransmissionFormat.ECGAWARE:  # It records without a break.
            return min(SEGMENT_S, self.period_s)
        if self.transmission_format is not TransmissionFormat.SMS:
            return self.period_s
        if self.mode is DeviceMode.EMERGENCY:
            return _SMS_EMERGENCY_PERIOD_S
        return 60 * phone.MINUTES_PER_MESSAGE

    @property
    def _is_due(self) -> bool:
        if self.transmission_format is TransmissionFormat.SMS and self.mode is DeviceMode.BASIC:
            return False  # It sends only its heart rates.
        if self._last_sent_s is None and self.transmission_format in (
            TransmissionFormat.ESCP,
            TransmissionFormat.ASLR,
        ):
            return True  # The first snapshot does not wait for a whole period.
        return self.time_s - (self._last_sent_s or 0) >= self.sends_every_s

    def _advance_one_second(self) -> None:
        self.time_s += 1
        if self.time_s % phone.STEP_S:
            return
        rate_bpm = self._monitor() if self.time_s >= phone.WINDOW_S else None
        means_bpm = self._rate_log.add(rate_bpm)
        if means_bpm and self.transmission_format is TransmissionFormat.SMS:
            first_minute = self._clock_time(self.time_s - 60 * len(means_bpm))
            messages = sms.rate_messages(first_minute, means_bpm)
            self._deliver(
                transmission.as_gammu_files(messages, self.source.patient, self._clock_time(self.time_s))
            )

    def _monitor(self) -> float | None:
        """Check the last window of ECG and the vital signs, and return the heart rate.

        Only a change raises an alarm, so what merely goes on does not undo an order to return to basic mode.
        """
        # A simulated record loops smoothly. Any other would look irregular where it starts over.
        loops_smoothly = self.source.format == SIMULATED_FORMAT
        if not loops_smoothly and self._window_spans_loop_end() and self._recent_vitals:
            return self.vitals.get(VitalKind.PULSE)
        lead = transmission.rhythm_lead(self.source)
        values_uv = self._replay_uv(lead, self.time_s - phone.WINDOW_S, self.time_s)
        if not loops_smoothly:
            values_uv = values_uv[: self.source.signal.sample_count]
        check = phone.check_rhythm(values_uv, self.source.sampling_rate_hz)

        previous_pulse = self.vitals.pop(VitalKind.PULSE, None)
        if check.rate_bpm:
            self.vitals[VitalKind.PULSE] = round(check.rate_bpm)
        is_pulse_lost = bool(previous_pulse and self._recent_vitals and not check.rate_bpm)
        have_vitals_changed = is_pulse_lost or self._has_alarming_change()
        if have_vitals_changed:
            self._recent_vitals.clear()
        is_new_abnormality = check.abnormality not in (None, self._last_abnormality)
        if self.mode is DeviceMode.BASIC and (is_new_abnormality or have_vitals_changed):
            self.raise_alarm(check.abnormality or _VITALS_CAUSE)
        self._recent_vitals.append(dict(self.vitals))
        self._last_abnormality = check.abnormality
        return check.rate_bpm

    def _window_spans_loop_end(self) -> bool:
        loop_s = self.source.signal.recorded_s
        window_start_s = (self.time_s - phone.WINDOW_S) % loop_s
        return window_start_s + phone.WINDOW_S > loop_s + _LOOP_END_TOLERANCE_S

    def _has_alarming_change(self) -> bool:
        for earlier in self._recent_vitals:
            for kind in earlier.keys() & self.vitals.keys():
                if abs(self.vitals[kind] - earlier[kind]) >= _ALARMING_CHANGES[kind]:
                    return True
        return False

    def _apply_order(self) -> None:
        """Take the mode and the period from the station's order for this patient, if there is a new one."""
        if self._must_send_now:  # No order cancels an unsent alarm.
            return
        order = self._read_order()
        if order and order != self._last_order:
            self._must_send_now = (
                self.transmission_format is TransmissionFormat.SMS and order.mode is DeviceMode.EMERGENCY
            )
            self._last_order = order
            self.mode = order.mode
            self.period_s = order.period_s

    def _read_order(self) -> DeviceOrder | None:
        patient = self.source.patient
        if self.orders_folder and patient.id:
            path = self.orders_folder / orders.file_name(patient.id, patient.birth_date)
            with suppress(OSError):
                return DeviceOrder.decode(path.read_bytes())
        return None

    def _send_recording(self) -> None:
        self._position = next(self.gps_track, self._position)
        record = self._next_record()
        self._last_sent_s = self.time_s
        self._must_send_now = False
        self._unsent_alarm_cause = None
        self._deliver(transmission.encode_record(record, self.transmission_format, self.max_error_uv))

    def _next_record(self) -> Record:
        """Return a study's next segment if the format is ecgAware, and otherwise a snapshot."""
        source = self.source
        if self.transmission_format is TransmissionFormat.ECGAWARE:
            from_s = self._last_sent_s or 0
            acquired = self.started_at
            block_start_s = round(from_s * source.sampling_rate_hz) / source.sampling_rate_hz
            circumstances = replace(source.circumstances, study_id=self._study_id, record_id="1")
        else:
            from_s = self.time_s - SNAPSHOT_S
            acquired = self._clock_time(from_s)
            block_start_s = 0.0
            circumstances = source.circumstances
        start_time = self._clock_time(from_s)
        return Record(
            format=SIMULATED_FORMAT,
            signal=self._signal_since(from_s, block_start_s),
            acquired=acquired,
            patient=source.patient,
            device=SIMULATOR_DEVICE,
            bandwidth=source.bandwidth,
            circumstances=circumstances,
            vitals=tuple(Vital(kind, start_time, value) for kind, value in self.vitals.items()),
            positions=(replace(self._position, time=start_time),) if self._position else (),
            activities=tuple(replace(activity, time=start_time) for activity in source.activities[-1:]),
            alarms=self._alarms_since(from_s),
            access=source.access,
            restriction=source.restriction,
            max_error_uv=source.max_error_uv,
        )

    def _signal_since(self, from_s: int, block_start_s: float) -> Signal:
        leads = {
            lead: Microvolts(self._replay_uv(lead, from_s, self.time_s), samples.steps_uv)
            for lead, samples in self.source.signal.stored.items()
        }
        first_lead = next(iter(leads.values()))
        return Signal(self.source.sampling_rate_hz, (Block(block_start_s, len(first_lead)),), leads)

    def _alarms_since(self, from_s: int) -> tuple[Alarm, ...]:
        alarm_time = self._clock_time(max(from_s, self.time_s - SNAPSHOT_S))
        if self._unsent_alarm_cause:
            return (Alarm(self._unsent_alarm_cause, alarm_time),)
        if self.mode is DeviceMode.EMERGENCY:
            return (Alarm(_EMERGENCY_MODE_CAUSE, None),)
        if self.transmission_format is TransmissionFormat.SMS:  # An ECG by SMS is always an alert.
            return (Alarm(_BUTTON_CAUSE, alarm_time),)
        return ()

    def _deliver(self, files: transmission.NamedFiles) -> None:
        for name, data in files:
            self.link.send(name, data)

    def _replay_uv(self, lead: str, from_s: int, to_s: int) -> Floats:
        """Return a lead's samples between two times, with the source repeated as often as it takes."""
        signal = self.source.signal
        position = round(from_s * signal.rate_hz)
        stop = round(to_s * signal.rate_hz)
        parts = []
        while position < stop:
            start_in_source = position % signal.sample_count
            part = signal.samples_uv(lead, start_in_source, start_in_source + stop - position)
            parts.append(part)
            position += len(part)
        return np.concatenate(parts)

    def _clock_time(self, time_s: int) -> datetime:
        return self.started_at + timedelta(seconds=time_s)


def transmission_length_s(transmission_format: TransmissionFormat) -> int:
    """Return how many seconds of ECG one transmission holds."""
    return SEGMENT_S if transmission_format is TransmissionFormat.ECGAWARE else SNAPSHOT_S
