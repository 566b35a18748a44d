"""Previews a report's pages, and sends them to a printer, a PDF file or PNG files."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from PySide6.QtCore import QLocale
from PySide6.QtPrintSupport import QPrintDialog, QPrinter, QPrintPreviewWidget
from PySide6.QtWidgets import QComboBox, QFileDialog, QHBoxLayout, QWidget

from rhms.gui.dialogs.base import Dialog, StandardButton
from rhms.gui.notices import user_message
from rhms.gui.preferences import Preferences
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import STRETCH, ElidedLabel, Label, button, row
from rhms.i18n import tr
from rhms.paper.painter import output
from rhms.paper.painter.page import Page, PaperSize, with_letterhead
from rhms.storage.durable import portable_name

_SHARE_OF_WINDOW = 0.88
_COUNTRIES_WITH_LETTER_PAPER = (QLocale.Country.UnitedStates, QLocale.Country.Canada)


class PrintDialog(Dialog):
    """Shows the pages as they will come out, and prints or saves them in the background."""

    def __init__(
        self,
        parent: QWidget,
        preferences: Preferences,
        clinic_name: str,
        file_stem: str,
        make_pages: Callable[[PaperSize], Sequence[Page]],
        release: Callable[[str], AbstractContextManager[None]],
        note: str = "",
    ) -> None:
        """`release` is given the printer or the file, and surrounds the printing to check and log it."""
        super().__init__(parent, tr("Print"))
        self._preferences = preferences
        self._clinic_name = clinic_name
        self._file_stem = portable_name(file_stem)
        self._make_pages = make_pages
        self._release = release
        self._tasks = TaskQueue(self, "print")
        self.finished.connect(lambda: self._tasks.close(finish=True))
        self.pages: Sequence[Page] = ()

        self.printer = QPrinter(QPrinter.PrinterMode.HighResolution)
        self.preview = QPrintPreviewWidget(self.printer)
        self.preview.paintRequested.connect(lambda printer: output.paint_on(printer, self.pages))
        self.paper_size_box = _paper_size_box(preferences)
        self.paper_size_box.currentIndexChanged.connect(self._lay_out_pages)
        self.status_label = ElidedLabel(role="faint")
        self.status_label.setText(note)
        self.print_button = button(tr("Print…"), self._print, "primary")
        self.pdf_button = button(tr("Save as PDF…"), lambda: self._save("pdf"))
        self.png_button = button(tr("Save as PNG…"), lambda: self._save("png"))

        self.set_contents(self._new_tool_row(), self.preview, buttons=StandardButton.Close)
        self.resize(parent.window().size() * _SHARE_OF_WINDOW)
        self._lay_out_pages()

    @property
    def _paper_size(self) -> PaperSize:
        return list(PaperSize)[self.paper_size_box.currentIndex()]

    def _new_tool_row(self) -> QHBoxLayout:
        layout = row(
            self.print_button,
            self.pdf_button,
            self.png_button,
            Label(tr("Paper")),
            self.paper_size_box,
            self.status_label,
            STRETCH,
        )
        layout.setStretchFactor(self.status_label, 1)
        return layout

    def _lay_out_pages(self) -> None:
        self._preferences.write("paper_size", self._paper_size)
        self.pages = with_letterhead(self._make_pages(self._paper_size), self._clinic_name)
        self._set_printer_paper()
        self.preview.updatePreview()
        self.preview.fitInView()

    def _set_printer_paper(self) -> None:
        self.printer.setFullPage(True)
        self.printer.setPageLayout(output.page_layout(self._paper_size))

    def _print(self) -> None:
        dialog = QPrintDialog(self.printer, self)
        dialog.setOption(QPrintDialog.PrintDialogOption.PrintPageRange, False)
        if not dialog.exec():
            return
        # The pages are laid out for our paper size, whichever was picked in the system's dialog.
        self._set_printer_paper()
        pages = self.pages
        destination = self.printer.outputFileName() or self.printer.printerName()
        self._send(lambda: output.paint_on(self.printer, pages), destination, tr("Sent to the printer."))

    def _save(self, extension: str) -> None:
        folder = self._preferences.read_text("print_folder") or Path.home()
        suggested_path = Path(folder, f"{self._file_stem}.{extension}")
        file_filter = f"{extension.upper()} (*.{extension})"
        file_name, _ = QFileDialog.getSaveFileName(self, tr("Save"), str(suggested_path), file_filter)
        if not file_name:
            return
        if not file_name.lower().endswith(f".{extension}"):
            file_name += f".{extension}"
        path = Path(file_name)
        pages = self.pages
        self._preferences.write("print_folder", path.parent)
        self._send(lambda: output.save(pages, path), str(path), tr("Saved as {0}").format(path))

    def _send(self, write_pages: Callable[[], object], destination: str, success_text: str) -> None:
        def release_pages(_: Job) -> None:
            with self._release(destination):
                write_pages()

        def finish(text: str, role: str) -> None:
            self.status_label.show_text(text, role)
            self._set_controls_enabled(True)

        self._set_controls_enabled(False)
        self.status_label.show_text(tr("Working…"), "faint")
        self._tasks.start(
            release_pages,
            lambda _: finish(success_text, "good"),
            lambda error: finish(user_message(error), "caution"),
        )

    def _set_controls_enabled(self, is_enabled: bool) -> None:
        for control in (self.print_button, self.pdf_button, self.png_button, self.paper_size_box):
            control.setEnabled(is_enabled)


def _paper_size_box(preferences: Preferences) -> QComboBox:
    """The box lists the sizes in the order of `PaperSize`. It starts on the last used, or the country's."""
    sizes = list(PaperSize)
    uses_letter = QLocale().territory() in _COUNTRIES_WITH_LETTER_PAPER
    default_size = PaperSize.LETTER if uses_letter else PaperSize.A4
    size = preferences.read_choice("paper_size", sizes, default_size)
    box = QComboBox()
    box.setAccessibleName(tr("Paper size"))
    box.addItems(["A4", tr("Letter")])
    box.setCurrentIndex(sizes.index(size))
    return box
