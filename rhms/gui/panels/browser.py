"""A panel of formatted text with links. Every text that goes into it is escaped here."""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtWidgets import QTextBrowser

from rhms.gui import theme
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.reading.exam_loader import Case
from rhms.gui.widgets import escaped

SMALL = "font-size: 11px"


class Browser(QTextBrowser):
    def __init__(self, bench: DraftController, name: str) -> None:
        super().__init__()
        self._bench = bench
        self.setOpenLinks(False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(name)
        self.document().setDocumentMargin(9)
        self.anchorClicked.connect(self._clicked)
        self._html, self._key = "", ""

    def refresh(self) -> None:
        """The same exam keeps its place."""
        case = self._bench.desk.case
        html, key = ("".join(self._sections(case)), case.current.exam.key) if case else ("", "")
        if (html, key) != (self._html, self._key):
            scrolled = self.verticalScrollBar().value() if key == self._key else 0
            self._html, self._key = html, key
            self.setHtml(html)
            self.verticalScrollBar().setValue(scrolled)

    def follow(self, target: str) -> None:
        raise NotImplementedError

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.refresh()

    def _sections(self, case: Case) -> Iterator[str]:
        raise NotImplementedError

    def _clicked(self, link: QUrl) -> None:
        self.follow(link.toString())


def anchor(text: str, target: str) -> str:
    return f' &nbsp;<a href="{target}" style="color: {theme.current().accent}">{escaped(text)}</a>'


def heading(text: str, link: str = "") -> str:
    return f'<p style="margin: 9px 0 2px 0"><b>{escaped(text)}</b>{link}</p>'


def span(text: str, colour: str = "", style: str = "") -> str:
    return f'<span style="color: {colour or theme.current().text}; {style}">{escaped(text)}</span>'


def line(*parts: str) -> str:
    return f'<p style="margin: 2px 0">{"".join(parts)}</p>'


def paragraph(text: str, colour: str = "", style: str = "") -> str:
    return line(span(text, colour, style))


def ours(text: str, *, is_critical: bool = False) -> str:
    """As all of RHMS's unconfirmed findings look."""
    if is_critical:
        return span(text, theme.current().alarm, "font-style: italic; font-weight: 600")
    return span(text, theme.current().ink.detected, "font-style: italic")


def aside(text: str) -> str:
    return span(text, theme.current().faint, SMALL)
