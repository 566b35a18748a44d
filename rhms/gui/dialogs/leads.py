"""Which leads the layout of chosen leads shows."""

from collections.abc import Callable, Collection, Sequence

from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from rhms.gui.dialogs.base import Dialog, Standard
from rhms.i18n import tr
from rhms.paper.layouts import reading_order


class LeadsDialog(Dialog):
    def __init__(
        self,
        parent: QWidget,
        names: Sequence[str],
        chosen: Collection[str],
        choose: Callable[[tuple[str, ...]], object],
    ) -> None:
        super().__init__(parent, tr("Choose leads"))
        self.boxes = {name: QCheckBox(name.replace("&", "&&")) for name in reading_order(names)}
        grid = QGridLayout()
        grid.setHorizontalSpacing(24)
        for index, (name, box) in enumerate(self.boxes.items()):
            box.setChecked(name in chosen)
            box.toggled.connect(self._allow)
            grid.addWidget(box, index % 3, index // 3)
        self.fill(grid)
        self._allow()
        self.accepted.connect(lambda: choose(self._ticked()))

    def _ticked(self) -> tuple[str, ...]:
        return tuple(name for name, box in self.boxes.items() if box.isChecked())

    def _allow(self) -> None:
        self.buttons.button(Standard.Ok).setEnabled(bool(self._ticked()))
