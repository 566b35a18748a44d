"""A patient's heart rate through each day, from their wearable's messages."""

from datetime import date, datetime

import numpy as np
from PySide6.QtWidgets import QComboBox, QWidget

from rhms.clinic.exams.model import Exam
from rhms.clinic.session import Session
from rhms.gui.dialogs.base import Standard, WorkDialog
from rhms.gui.plots import Chart, Plot, clock_s
from rhms.gui.widgets import Label, row, stretched
from rhms.gui.worklist.words import exam_title
from rhms.i18n import length, tr
from rhms.record import Vital, VitalKind, times
from rhms.storage.register import Limit


class HeartRatesDialog(WorkDialog):
    def __init__(self, parent: QWidget, session: Session, exam: Exam) -> None:
        super().__init__(parent, tr("Daily heart rate"))
        self._session, self._exam = session, exam
        self._days: list[date] = []
        self.day, self.figures, self.plot = QComboBox(), Label(wrap=True), Plot()
        self.day.setAccessibleName(tr("Day"))
        self.day.currentIndexChanged.connect(self._choose)
        title = Label(exam_title(exam), "heading", wrap=True)
        self.fill(
            title, stretched(row(self.day, self.figures), 1), self.plot, self.problem, buttons=Standard.Close
        )
        self.resize(860, 420)
        self.load(lambda: session.heart_rates.days(exam), self._show_days)

    def _show_days(self, days: list[date]) -> None:
        self._days = days[::-1]
        self.day.addItems([times.day_text(day) for day in self._days])
        for widget in (self.day, self.plot):
            widget.setVisible(bool(days))
        if not days:
            self.figures.setText(tr("No heart rates have come by SMS for this patient."))
            self.adjustSize()

    def _choose(self, place: int) -> None:
        session, exam, day = self._session, self._exam, self._days[place]
        self.load(
            lambda: (session.heart_rates.of_day(exam, day), session.care.limits(exam.patient_key)),
            lambda found: self._show(day, *found),
        )

    def _show(self, day: date, vitals: list[Vital], limits: list[Limit]) -> None:
        midnight_s, bpm = clock_s(datetime(day.year, day.month, day.day)), np.full(1440, np.nan)
        for vital in vitals:
            bpm[60 * vital.time.hour + vital.time.minute if vital.time else 0] = vital.value
        self.plot.setVisible(bool(vitals))
        if not vitals:
            self.figures.setText(tr("The device found no heart rate on this day."))
            return
        words = tr(
            "One-minute means for {0}: from {1:.0f} to {2:.0f} /min, mean {3:.0f}. Dashes are the limits."
        )
        self.figures.setText(
            words.format(length(60 * len(vitals)), np.nanmin(bpm), np.nanmax(bpm), np.nanmean(bpm))
        )
        bounds = [b for each in limits if each.kind is VitalKind.PULSE for b in (each.low, each.high) if b]
        self.plot.show_chart(Chart("", [(midnight_s + 60.0 * np.arange(1440), bpm)], limits_y=tuple(bounds)))
