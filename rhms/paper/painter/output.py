"""Puts pages on a printer, in a PDF, or in pictures."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, Qt
from PySide6.QtGui import (
    QFontDatabase,
    QGuiApplication,
    QImage,
    QImageWriter,
    QPagedPaintDevice,
    QPageLayout,
    QPageSize,
    QPainter,
    QPdfWriter,
)

from rhms.paper.painter.page import MM_PER_INCH, Page, PaperSize
from rhms.record import RhmsError, WriteError
from rhms.record.errors import describe_os_error
from rhms.storage import durable
from rhms.storage.protected_files import check_may_export_to

PNG_DOTS_PER_INCH = 254
"""This is ten dots to the millimetre."""


class PrintError(RhmsError):
    """Pages cannot be made or printed on this machine as it is."""


def start_without_window() -> QGuiApplication:
    """Start the Qt application that text needs, without opening a window."""
    # Only on Linux must Qt be told that there may be no display.
    if sys.platform == "linux":
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    application = QGuiApplication.instance()
    if not isinstance(application, QGuiApplication):
        application = QGuiApplication(["rhms"])
    if not QFontDatabase.families():
        raise PrintError(
            "no font is installed, so the page would have no text. Install fonts-dejavu-core or any other."
        )
    return application


def page_layout(size: PaperSize) -> QPageLayout:
    size_id = QPageSize.PageSizeId.A4 if size is PaperSize.A4 else QPageSize.PageSizeId.Letter
    layout = QPageLayout(QPageSize(size_id), QPageLayout.Orientation.Landscape, QMarginsF())
    layout.setMode(QPageLayout.Mode.FullPageMode)
    return layout


def paint_on(device: QPagedPaintDevice, pages: Sequence[Page]) -> None:
    painter = QPainter()
    if not painter.begin(device):
        raise PrintError("The printer did not accept the job.")
    try:
        for index, page in enumerate(pages):
            if index > 0:
                device.newPage()
            page.paint(painter, device.logicalDpiX())
    finally:
        painter.end()


def save(pages: Sequence[Page], path: Path) -> list[Path]:
    """Save the pages as a PDF or as PNG pictures, by the name's ending, and return the files written."""
    suffix = path.suffix.lower()
    if suffix not in (".pdf", ".png"):
        raise WriteError(path, "its name has to end in .pdf or .png")
    if suffix == ".pdf":
        contents = {path: _pdf_bytes(pages)}
    else:
        contents = {_picture_path(path, number): _png_bytes(page) for number, page in enumerate(pages, 1)}
    for target in contents:
        check_may_export_to(target)
    try:
        for target, content in contents.items():
            with durable.atomic_write(target) as out:
                out.write(content)
    except OSError as error:
        raise WriteError(path, f"it could not be saved: {describe_os_error(error)}") from error
    return list(contents)


def _picture_path(path: Path, page_number: int) -> Path:
    """Return the path itself for the first page, then `name-2.png` and so on."""
    if page_number == 1:
        return path
    return path.with_stem(f"{path.stem}-{page_number}")


def _pdf_bytes(pages: Sequence[Page]) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setCreator("RHMS")
    writer.setPageLayout(page_layout(pages[0].size))
    paint_on(writer, pages)
    return bytes(buffer.data().data())


def _png_bytes(page: Page) -> bytes:
    width = round(page.size.width_mm * PNG_DOTS_PER_INCH / MM_PER_INCH)
    height = round(page.size.height_mm * PNG_DOTS_PER_INCH / MM_PER_INCH)
    image = QImage(width, height, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    with QPainter(image) as painter:
        page.paint(painter, PNG_DOTS_PER_INCH)
    image.setDotsPerMeterX(round(1000 * PNG_DOTS_PER_INCH / MM_PER_INCH))
    image.setDotsPerMeterY(image.dotsPerMeterX())
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    QImageWriter(buffer, b"png").write(image)
    return bytes(buffer.data().data())
