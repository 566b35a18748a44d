"""Finds the figures in a report's text that RHMS put there, and that corrections have since changed."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

_LEADING_NUMBER = r"(?:[<>] )?\d+(?:[.,]\d+)*|–"


@dataclass(frozen=True)
class OfferedTexts:
    """Holds the texts that RHMS would put into the report at this moment."""

    by_source: Mapping[str, str] = field(default_factory=dict)
    totals: Mapping[str, str] = field(default_factory=dict)
    """These are a Holter's totals by their names, as its summary spells both."""

    @property
    def lines(self) -> set[str]:
        return {line for text in self.by_source.values() for line in text.splitlines()}

    def source_of(self, text: str) -> str | None:
        return next((source for source, offered in self.by_source.items() if offered == text), None)


def changed_totals(text: str, offered: OfferedTexts) -> list[tuple[str, str, str]]:
    """Return each total that the text gives wrongly: its name, the text's figure, and the true figure.

    This needs no memory of what was inserted, so it also finds them in a report that a colleague saved.
    """
    changed = []
    for name, value in offered.totals.items():
        written = re.search(rf"(?:^|; ){re.escape(name)} ({_LEADING_NUMBER})", text, re.MULTILINE)
        current = re.match(_LEADING_NUMBER, value)
        if written and current and written[1] != current[0]:
            changed.append((name, written[1], current[0]))
    return changed


def outdated_lines(text: str, once_offered: Iterable[str], offered: OfferedTexts) -> list[str]:
    """Return the lines that RHMS once offered and no longer would, and that the text still has."""
    current_lines = offered.lines
    return [
        line for line in dict.fromkeys(once_offered) if line and line in text and line not in current_lines
    ]


def with_lines_replaced(text: str, old_lines: Collection[str], new_text: str) -> str | None:
    """Return the text with `new_text` in place of the old lines, or None if it has none of them."""
    lines = text.splitlines()
    first_index = next((index for index, line in enumerate(lines) if line in old_lines), None)
    if first_index is None:
        return None
    later_lines = [line for line in lines[first_index:] if line not in old_lines]
    return "\n".join([*lines[:first_index], new_text, *later_lines])
