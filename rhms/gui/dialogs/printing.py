"""The pages as they will be, and the three ways out: printer, PDF and PNG."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLocale
from PySide6.QtPrintSupport import QPrintDialog, QPrinter, QPrintPreviewWidget
from PySide6.QtWidgets import QComboBox, QFileDialog, QWidget

from rhms.gui.dialogs.base import Dialog, Standard
from rhms.gui.notices import explain
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import TaskQueue
from rhms.gui.widgets import STRETCH, ElidedLabel, Label, button, row, stretched
from rhms.i18n import tr
from rhms.paper.painter import output
from rhms.paper.painter.page import Page, PaperSize, with_letterhead
from rhms.storage.durable import portable_name


class PrintDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        preferences: Preferences,
        clinic_name: str,
        name: str,
        make: Callable[[PaperSize], Sequence[Page]],
        release: Callable[[str], None],
        note: str = "",
    ) -> None:
        """`release` is told where the pages are about to go, and stops them by raising."""
        super().__init__(parent, tr("Print"))
        self._release, self._clinic = release, clinic_name
        self._preferences, self._name, self._make = preferences, portable_name(name), make
        self._lane = TaskQueue(self, "print")
        self.finished.connect(lambda: self._lane.close(finish=True))
        self.pages: Sequence[Page] = ()
        self.printer = QPrinter(QPrinter.PrinterMode.HighResolution)
        self.preview = QPrintPreviewWidget(self.printer)
        self.preview.paintRequested.connect(lambda printer: output.paint_on(printer, self.pages))
        self.paper = QComboBox()
        self.paper.setAccessibleName(tr("Paper size"))
        self.paper.addItems(["A4", tr("Letter")])
        uses_letter = QLocale().territory() in (QLocale.Country.UnitedStates, QLocale.Country.Canada)
        usual = PaperSize.LETTER if uses_letter else PaperSize.A4
        self.paper.setCurrentIndex(
            list(PaperSize).index(preferences.choice("paper_size", list(PaperSize), usual))
        )
        self.paper.currentIndexChanged.connect(self._lay_out)
        self.outcome = ElidedLabel(role="faint")
        self.outcome.setText(note)
        self.print_button = button(tr("Print…"), self._choose_printer, "primary")
        self.pdf_button = button(tr("Save as PDF…"), partial(self._save, "pdf"))
        self.png_button = button(tr("Save as PNG…"), partial(self._save, "png"))
        tools = row(
            self.print_button,
            self.pdf_button,
            self.png_button,
            Label(tr("Paper")),
            self.paper,
            self.outcome,
            STRETCH,
        )
        self.fill(stretched(tools, 5), self.preview, buttons=Standard.Close)
        self.resize(parent.window().size() * 0.88)
        self._lay_out()

    @property
    def _size(self) -> PaperSize:
        return list(PaperSize)[self.paper.currentIndex()]

    def _lay_out(self) -> None:
        self._preferences.remember("paper_size", self._size)
        self.pages = with_letterhead(self._make(self._size), self._clinic)
        self._set_page()
        self.preview.updatePreview()
        self.preview.fitInView()

    def _set_page(self) -> None:
        self.printer.setFullPage(True)
        self.printer.setPageLayout(output.page_layout(self._size))

    def _choose_printer(self) -> None:
        dialog = QPrintDialog(self.printer, self)
        dialog.setOption(QPrintDialog.PrintDialogOption.PrintPageRange, False)
        if dialog.exec():
            self._set_page()  # The pages are laid out for this paper, whatever was picked there.
            pages = self.pages
            self._run(
                lambda: output.paint_on(self.printer, pages),
                self.printer.outputFileName() or self.printer.printerName(),
                tr("Sent to the printer."),
            )

    def _save(self, suffix: str) -> None:
        suggestion = Path(self._preferences.text("print_folder") or Path.home(), f"{self._name}.{suffix}")
        name, _ = QFileDialog.getSaveFileName(
            self, tr("Save"), str(suggestion), f"{suffix.upper()} (*.{suffix})"
        )
        if name:
            path, pages = (
                Path(name if name.lower().endswith(f".{suffix}") else f"{name}.{suffix}"),
                self.pages,
            )
            self._preferences.remember("print_folder", path.parent)
            self._run(lambda: output.save(pages, path), str(path), tr("Saved as {0}").format(path))

    def _run(self, work: Callable[[], object], to: str, done: str) -> None:
        controls = (self.print_button, self.pdf_button, self.png_button, self.paper)

        def end(words: str, role: str) -> None:
            self.outcome.say(words, role)
            for control in controls:
                control.setEnabled(True)

        for control in controls:
            control.setEnabled(False)
        self.outcome.say(tr("Working…"), "faint")
        self._lane.start(
            lambda _: (self._release(to), work()),
            lambda _: end(done, "good"),
            lambda error: end(explain(error), "caution"),
        )
