"""Plots a patient's heart rate through each day, from their wearable's messages."""

from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray
from PySide6.QtWidgets import QComboBox, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import BackgroundTaskDialog, StandardButton
from rhms.gui.exam_text import exam_title
from rhms.gui.plots import Chart, Plot, date_axis_position_s
from rhms.gui.widgets import Label, row
from rhms.i18n import duration_text, tr
from rhms.record import Vital, VitalKind, times
from rhms.storage.register import VitalLimit

_MINUTES_PER_DAY = 24 * 60


class DailyHeartRateDialog(BackgroundTaskDialog):
    """Shows one day at a time, the latest first, with the patient's alarm limits."""

    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("Daily heart rate"))
        self._session = session
        self._exam = exam
        self._days: list[date] = []

        # The days arrive after the box is first shown, so it has to grow with them.
        self.day_box = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.day_box.setAccessibleName(tr("Day"))
        self.day_box.currentIndexChanged.connect(self._load_day)
        self.summary_label = Label(wrap=True)
        self.plot = Plot()

        day_row = row(self.day_box, self.summary_label)
        day_row.setStretchFactor(self.summary_label, 1)
        title = Label(exam_title(exam), "heading", wrap=True)
        self.set_contents(title, day_row, self.plot, self.message_label, buttons=StandardButton.Close)
        self.resize(860, 420)
        self.load_in_background(lambda: session.daily_heart_rate.days(exam), self._show_days)

    def _show_days(self, days: list[date]) -> None:
        self._days = list(reversed(days))
        self.day_box.addItems([times.format_date(day) for day in self._days])
        self.day_box.setVisible(bool(days))
        self.plot.setVisible(bool(days))
        if not days:
            self.summary_label.setText(tr("No heart rates have come by SMS for this patient."))
            self.adjustSize()

    def _load_day(self, index: int) -> None:
        day = self._days[index]

        def read_rates_and_limits() -> tuple[list[Vital], list[VitalLimit]]:
            rates = self._session.daily_heart_rate.of_day(self._exam, day)
            limits = self._session.care.limits(self._exam.patient_key)
            return rates, limits

        self.load_in_background(
            read_rates_and_limits, lambda rates_and_limits: self._show_day(day, *rates_and_limits)
        )

    def _show_day(self, day: date, rates: list[Vital], limits: list[VitalLimit]) -> None:
        """Each of the rates is the mean of one minute."""
        self.plot.setVisible(bool(rates))
        if not rates:
            self.summary_label.setText(tr("The device found no heart rate on this day."))
            return
        bpm = _bpm_by_minute(rates)
        summary = tr(
            "One-minute means for {0}: from {1:.0f} to {2:.0f} bpm, mean {3:.0f}."
            " Dashed lines are the alarm limits."
        )
        covered_s = 60 * len(rates)
        self.summary_label.setText(
            summary.format(duration_text(covered_s), np.nanmin(bpm), np.nanmax(bpm), np.nanmean(bpm))
        )
        midnight_s = date_axis_position_s(datetime(day.year, day.month, day.day))
        time_s = midnight_s + 60.0 * np.arange(_MINUTES_PER_DAY)
        self.plot.show_chart(Chart("", [(time_s, bpm)], limits_y=_pulse_limits_bpm(limits)))


def _bpm_by_minute(rates: list[Vital]) -> NDArray[np.float64]:
    """Return a value for each minute of the day, with NaN where the device sent none."""
    bpm = np.full(_MINUTES_PER_DAY, np.nan)
    for rate in rates:
        minute_of_day = 60 * rate.time.hour + rate.time.minute if rate.time else 0
        bpm[minute_of_day] = rate.value
    return bpm


def _pulse_limits_bpm(limits: list[VitalLimit]) -> tuple[float, ...]:
    limits_bpm: list[float] = []
    for limit in limits:
        if limit.kind is VitalKind.PULSE:
            limits_bpm.extend(bound for bound in (limit.low, limit.high) if bound)
    return tuple(limits_bpm)
