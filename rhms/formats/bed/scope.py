"""Holds the named values of one file: the description's variables, and the fields read so far."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.bed.description import BedItem
from rhms.formats.bed.formula import NAME_PATTERN, SELF, Formula

FieldValue = float | str | None

_ROLE_PREFIX = "@"
# Names that refer to each other more deeply than this are taken to form a circle.
_MAX_DEPTH = 12
_MAX_STEPS = 30_000
_MAX_INSERTED_CHARACTERS = 1000
_MAX_COUNT = 1 << 48
_WHOLE_NUMBER_TOLERANCE = 1e-6


def item_error(item: BedItem, cause: str) -> FormatError:
    """Return an error about a file that names the line of its description."""
    return FormatError(f"{cause} (line {item.line} of its BED description)")


def role_key(role: str) -> str:
    """Return the name under which a scope keeps the fields that have this role."""
    return _ROLE_PREFIX + role


@dataclass
class Scope:
    """Looks up values by name, and evaluates formulas and texts that refer to them.

    A field that is repeated has a value for each time. Wherever there is a `channel`, channel n takes the nth
    value; with no channel the last one counts. `depth` counts the names that led to a look-up.
    """

    fields: dict[str, list[tuple[BedItem, FieldValue]]] = field(default_factory=dict)
    _steps: int = 0

    def add(self, item: BedItem, value: FieldValue) -> None:
        """Keep a value under the item's name and its role. None leaves it to the item's value or default."""
        if name := item.attributes.get("name"):
            self.fields.setdefault(name, []).append((item, value))
        if item.role:
            self.fields.setdefault(role_key(item.role), []).append((item, value))

    def count_step(self, item: BedItem) -> None:
        """Count one step of work towards a limit, which holds whatever counts a file declares."""
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise item_error(item, "it declares too many fields")

    def text(self, name: str, channel: int | None = None, depth: int = 0) -> str:
        """Return a value as text, which is empty if there is none."""
        item, value = self._look_up(name, channel)
        if item is None:
            return ""
        if value is None:
            return self.fill_template(_fallback_text(item), item, channel, depth + 1)
        if isinstance(value, str):
            return value
        if item.labels:
            return item.labels.get(value, "")
        return f"{value:.15g}"

    def fill_template(self, template: str, item: BedItem, channel: int | None = None, depth: int = 0) -> str:
        """Replace each `{name}` in one of the item's texts with its value."""
        self._check_depth(item, depth)

        def value_of(match: re.Match[str]) -> str:
            return self.text(match[1].strip(), channel, depth)[:_MAX_INSERTED_CHARACTERS]

        return NAME_PATTERN.sub(value_of, template).strip()

    def number(self, name: str, referrer: BedItem, channel: int | None = None, depth: int = 0) -> float:
        """Return a value as a number. If there is none, the error names the line of `referrer`."""
        self._check_depth(referrer, depth)
        item, value = self._look_up(name, channel)
        if item and value is None and _fallback_text(item):
            try:
                formula = Formula.parse(_fallback_text(item))
                return float(self.evaluate(formula, item, channel, depth=depth + 1))
            except ValueError as error:
                raise item_error(item, str(error)) from None
        number = value if isinstance(value, float) else common.parse_finite(value or "")
        if number is None:
            raise item_error(referrer, f"it has no number for “{name.lstrip(_ROLE_PREFIX)}”")
        return number

    def evaluate(
        self,
        formula: Formula,
        item: BedItem,
        channel: int | None = None,
        own_value: Any = None,
        depth: int = 0,
    ) -> Any:
        """Evaluate one of the item's formulas, with `own_value` for `{self}`."""

        def value_of(name: str) -> Any:
            if name == SELF and own_value is not None:
                return own_value
            return self.number(name, item, channel, depth)

        try:
            result = formula.evaluate(value_of)
        except (ZeroDivisionError, OverflowError):
            result = math.nan
        if isinstance(result, float) and not math.isfinite(result):
            raise item_error(item, f"“{formula.text}” divides by zero or overflows")
        return result

    def whole_number(self, item: BedItem, attribute: str) -> int | None:
        """Evaluate the item's `size`, `quantity` or `indexTo`. Return None if it has no formula for that."""
        if attribute not in item.formulas:
            return None
        value = self.evaluate(item.formulas[attribute], item)
        if not 0 <= value < _MAX_COUNT or abs(value - round(value)) > _WHOLE_NUMBER_TOLERANCE:
            raise item_error(item, f"its {attribute} of {value:g} is not possible")
        return round(float(value))

    def _look_up(self, name: str, channel: int | None) -> tuple[BedItem | None, FieldValue]:
        entries = self.fields.get(name)
        if not entries:
            return None, None
        if channel is None or len(entries) == 1:
            return entries[-1]
        if channel < len(entries):
            return entries[channel]
        return None, None

    def _check_depth(self, item: BedItem, depth: int) -> None:
        self.count_step(item)
        if depth > _MAX_DEPTH:
            raise item_error(item, "its names refer to each other in a circle")


def _fallback_text(item: BedItem) -> str:
    """Return what an item holds if the file gives it nothing: a variable's value or a field's default."""
    return item.attributes.get("value") or item.attributes.get("default") or ""
