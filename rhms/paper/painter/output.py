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

from rhms.paper.painter.page import Page, PaperSize
from rhms.record import RhmsError, WriteError
from rhms.record.errors import describe
from rhms.storage import durable
from rhms.storage.archive import check_outside_archives

PNG_DOTS_PER_INCH = 254
"""Ten to the millimetre."""


class PrintError(RhmsError):
    """Pages cannot be made or printed on this machine as it is."""


def start_without_window() -> QGuiApplication:
    """Text needs an application. Only on Linux does that need telling that there may be no display."""
    if sys.platform == "linux":
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    running = QGuiApplication.instance()
    application = running if isinstance(running, QGuiApplication) else QGuiApplication(["rhms"])
    if not QFontDatabase.families():
        raise PrintError(
            "no font is installed, so the page would have no text. Install fonts-dejavu-core or any other."
        )
    return application


def page_layout(size: PaperSize) -> QPageLayout:
    known = QPageSize.PageSizeId.A4 if size is PaperSize.A4 else QPageSize.PageSizeId.Letter
    layout = QPageLayout(QPageSize(known), QPageLayout.Orientation.Landscape, QMarginsF())
    layout.setMode(QPageLayout.Mode.FullPageMode)
    return layout


def paint_on(device: QPagedPaintDevice, pages: Sequence[Page]) -> None:
    painter = QPainter()
    if not painter.begin(device):
        raise PrintError("The printer did not take the job.")
    try:
        for index, page in enumerate(pages):
            if index:
                device.newPage()
            page.paint(painter, device.logicalDpiX())
    finally:
        painter.end()


def save(pages: Sequence[Page], path: Path) -> list[Path]:
    """As a PDF or as PNG, by the name's ending. Further pictures are `name-2.png` and so on."""
    if path.suffix.lower() not in (".pdf", ".png"):
        raise WriteError(path, "its name has to end in .pdf or .png")
    check_outside_archives(path)
    if path.suffix.lower() == ".pdf":
        contents = {path: _pdf(pages)}
    else:
        contents = {
            path.with_stem(f"{path.stem}-{n}") if n > 1 else path: _png(p) for n, p in enumerate(pages, 1)
        }
    try:
        for target, content in contents.items():
            with durable.replacing(target) as out:
                out.write(content)
    except OSError as error:
        raise WriteError(path, f"it could not be saved: {describe(error)}") from error
    return list(contents)


def _pdf(pages: Sequence[Page]) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setCreator("RHMS")
    writer.setPageLayout(page_layout(pages[0].size))
    paint_on(writer, pages)
    return bytes(buffer.data().data())


def _png(page: Page) -> bytes:
    width, height = (round(side_mm * PNG_DOTS_PER_INCH / 25.4) for side_mm in page.size.value)
    image = QImage(width, height, QImage.Format.Format_RGB32)
    image.fill(Qt.GlobalColor.white)
    with QPainter(image) as painter:
        page.paint(painter, PNG_DOTS_PER_INCH)
    image.setDotsPerMeterX(round(PNG_DOTS_PER_INCH / 0.0254))
    image.setDotsPerMeterY(image.dotsPerMeterX())
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    QImageWriter(buffer, b"png").write(image)
    return bytes(buffer.data().data())
