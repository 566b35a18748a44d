"""Defines the base of the panels that show formatted text with links, and the HTML that they are written in.

Every function here that takes `text` escapes it. `line` takes HTML that those functions have made.
"""

from collections.abc import Iterator

from PySide6.QtCore import QEvent, Qt, QUrl
from PySide6.QtWidgets import QTextBrowser

from rhms.gui import theme
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import LoadedExams
from rhms.gui.widgets import escape_html

SMALL_FONT = "font-size: 11px"

_MARGIN_PX = 9


class HtmlPanel(QTextBrowser):
    """Shows HTML about the open exam. A subclass writes the HTML and handles clicks on its links."""

    def __init__(self, drafts: DraftController, accessible_name: str) -> None:
        super().__init__()
        self._drafts = drafts
        self.setOpenLinks(False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName(accessible_name)
        self.document().setDocumentMargin(_MARGIN_PX)
        self.anchorClicked.connect(self._on_link_clicked)
        self._shown_html = ""
        self._shown_exam_key = ""

    def refresh(self) -> None:
        """Write the text again. The scroll position is kept while the exam is the same."""
        loaded = self._drafts.loader.loaded
        html = "".join(self._sections(loaded)) if loaded else ""
        exam_key = loaded.current.exam.key if loaded else ""
        is_same_exam = exam_key == self._shown_exam_key
        if is_same_exam and html == self._shown_html:
            return
        scroll_position = self.verticalScrollBar().value() if is_same_exam else 0
        self._shown_html = html
        self._shown_exam_key = exam_key
        self.setHtml(html)
        self.verticalScrollBar().setValue(scroll_position)

    def open_link(self, target: str) -> None:
        """Act on a click on the link that `anchor` made with this target."""
        raise NotImplementedError

    def _sections(self, loaded: LoadedExams, /) -> Iterator[str]:
        """Yield the panel's HTML, a piece at a time."""
        raise NotImplementedError

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.refresh()  # The theme's colours are written into the HTML.

    def _on_link_clicked(self, link: QUrl) -> None:
        self.open_link(link.toString())


def anchor(text: str, target: str) -> str:
    """Return a link, set off a little from what stands before it."""
    return f' &nbsp;<a href="{target}" style="color: {theme.current().accent}">{escape_html(text)}</a>'


def heading(text: str, link_html: str = "") -> str:
    return f'<p style="margin: 9px 0 2px 0"><b>{escape_html(text)}</b>{link_html}</p>'


def span(text: str, colour: str = "", style: str = "") -> str:
    colour = colour or theme.current().text
    return f'<span style="color: {colour}; {style}">{escape_html(text)}</span>'


def line(*html_parts: str) -> str:
    """Return a paragraph of pieces that are HTML already."""
    return f'<p style="margin: 2px 0">{"".join(html_parts)}</p>'


def paragraph(text: str, colour: str = "", style: str = "") -> str:
    return line(span(text, colour, style))


def unconfirmed(text: str, *, is_critical: bool = False) -> str:
    """Return text in the style that marks all of RHMS's unconfirmed findings."""
    if is_critical:
        return span(text, theme.current().alarm, "font-style: italic; font-weight: 600")
    return span(text, theme.current().ink.detected, "font-style: italic")


def small_print(text: str) -> str:
    return span(text, theme.current().faint, SMALL_FONT)
