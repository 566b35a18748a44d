"""The named values of one file: the description's variables, and the fields read so far."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.bed.description import Item
from rhms.formats.bed.formula import SELF, Formula

Value = float | str | None

_MAX_DEPTH = 12
_MAX_STEPS = 30_000
_NAME = re.compile(r"\{([^{}]+)\}")


def fault(item: Item, cause: str) -> FormatError:
    return FormatError(f"{cause} (line {item.line} of its BED description)")


@dataclass
class Scope:
    """A field that is repeated has a value for each time; channel n takes the nth."""

    fields: dict[str, list[tuple[Item, Value]]] = field(default_factory=dict)
    _steps: int = 0

    def put(self, item: Item, value: Value) -> None:
        for key in filter(None, (item.words.get("name"), item.role and f"@{item.role}")):
            self.fields.setdefault(key, []).append((item, value))

    def step(self, item: Item) -> None:
        """Bounds the work, whatever counts a file declares."""
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise fault(item, "it declares too many fields")

    def text(self, name: str, index: int | None = None, depth: int = 0) -> str:
        item, value = self._entry(name, index)
        if item and value is None:
            return self.filled(
                item.words.get("value") or item.words.get("default") or "", item, index, depth + 1
            )
        if item and isinstance(value, float):
            return item.labels.get(value, "") if item.labels else f"{value:.15g}"
        return str(value or "")

    def filled(self, template: str, item: Item, index: int | None = None, depth: int = 0) -> str:
        self._descend(item, depth)
        return _NAME.sub(lambda match: self.text(match[1].strip(), index, depth)[:1000], template).strip()

    def number(self, name: str, user: Item, index: int | None = None, depth: int = 0) -> float:
        self._descend(user, depth)
        item, value = self._entry(name, index)
        if item and value is None and (text := item.words.get("value") or item.words.get("default")):
            try:
                return float(self.evaluate(Formula.parse(text), item, index, depth=depth + 1))
            except ValueError as error:
                raise fault(item, str(error)) from None
        if (number := value if isinstance(value, float) else common.finite(value or "")) is None:
            raise fault(user, f"it has no number for “{name.lstrip('@')}”")
        return number

    def evaluate(
        self, formula: Formula, item: Item, index: int | None = None, own: Any = None, depth: int = 0
    ) -> Any:
        try:
            result = formula.evaluate(
                lambda name: (
                    own if name == SELF and own is not None else self.number(name, item, index, depth)
                )
            )
        except (ZeroDivisionError, OverflowError):
            result = math.nan
        if isinstance(result, float) and not math.isfinite(result):
            raise fault(item, f"“{formula.text}” divides by zero or overflows")
        return result

    def count(self, item: Item, key: str) -> int | None:
        """A size, a quantity or a position, if the item has one."""
        if key not in item.formulas:
            return None
        value = self.evaluate(item.formulas[key], item)
        if not 0 <= value < 1 << 48 or abs(value - round(value)) > 1e-6:
            raise fault(item, f"its {key} of {value:g} is not possible")
        return round(float(value))

    def _entry(self, name: str, index: int | None) -> tuple[Item | None, Value]:
        entries = self.fields.get(name, [])
        if len(entries) == 1 or (entries and index is None):
            return entries[-1]
        return entries[index] if index is not None and index < len(entries) else (None, None)

    def _descend(self, item: Item, depth: int) -> None:
        self.step(item)
        if depth > _MAX_DEPTH:
            raise fault(item, "its names refer to each other in a circle")
