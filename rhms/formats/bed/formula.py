"""Parses and evaluates formulas, which are arithmetic on numbers and `{names}`. None is ever run as code."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

SELF = "self"
"""In a field's formula, this name stands for the number that the file holds."""
NAME_PATTERN = re.compile(r"\{([^{}]+)\}")

_MAX_CHARACTERS = 400
_MAX_QUOTED_CHARACTERS = 80
_MAX_CONSTANT = 1e300
# Python's parser is given each name as this prefix and the name's index, such as v0.
_PLACEHOLDER_PREFIX = "v"
_ARITHMETIC_CHARACTERS = re.compile(r"[\d\s.eE+*/%()-]*", re.ASCII)
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_OPERATOR_NODES = (ast.BinOp, ast.UnaryOp, ast.USub, ast.UAdd, ast.Load, *_OPERATORS)


@dataclass(frozen=True)
class Formula:
    """Holds a parsed formula, and the names that it refers to."""

    text: str
    names: tuple[str, ...]
    _tree: ast.expr

    @classmethod
    @lru_cache(256)
    def parse(cls, text: str) -> "Formula":
        """Raise `ValueError` for anything but + - * / // %, brackets, numbers and names."""
        names = tuple(dict.fromkeys(names_in(text)))
        error = ValueError(f"“{text[:_MAX_QUOTED_CHARACTERS]}” is not arithmetic on numbers and {{names}}")
        if len(text) > _MAX_CHARACTERS or not _ARITHMETIC_CHARACTERS.fullmatch(NAME_PATTERN.sub("", text)):
            raise error

        def placeholder(match: re.Match[str]) -> str:
            return f" {_PLACEHOLDER_PREFIX}{names.index(match[1].strip())} "

        expression = " ".join(NAME_PATTERN.sub(placeholder, text).split())
        try:
            tree = ast.parse(expression, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise error from None
        if not all(_is_allowed(node) for node in ast.walk(tree)):
            raise error
        return cls(text, names, tree)

    def evaluate(self, value_of: Callable[[str], Any]) -> Any:
        """Return the result, given the value of each name as a number, an array or a `LinearFunction`."""
        # Names are looked up before the walk, so that formulas that name each other do not add their depths.
        values = [value_of(name) for name in self.names]

        def walk(node: ast.expr) -> Any:
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp):
                return walk(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
            if isinstance(node, ast.Name):
                return values[int(node.id.removeprefix(_PLACEHOLDER_PREFIX))]
            assert isinstance(node, ast.Constant)
            return float(node.value)  # type: ignore[arg-type]

        return walk(self._tree)


def names_in(text: str) -> list[str]:
    """Return the names that stand in braces in a formula or a text."""
    return [name.strip() for name in NAME_PATTERN.findall(text)]


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float) and abs(node.value) < _MAX_CONSTANT
    if isinstance(node, ast.Name):
        return node.id.startswith(_PLACEHOLDER_PREFIX)
    return isinstance(node, _OPERATOR_NODES)


@dataclass(frozen=True)
class LinearFunction:
    """Stands for `slope * self + offset`, and is put into a formula to find whether that is linear.

    A linear formula becomes one multiplication of the samples. Any operation that is not linear raises
    `TypeError`.
    """

    slope: float = 1.0
    offset: float = 0.0

    def __add__(self, other: "LinearFunction | float") -> "LinearFunction":
        other = other if isinstance(other, LinearFunction) else LinearFunction(0, other)
        return LinearFunction(self.slope + other.slope, self.offset + other.offset)

    def __mul__(self, factor: float) -> "LinearFunction":
        return LinearFunction(self.slope * float(factor), self.offset * factor)

    def __sub__(self, other: "LinearFunction | float") -> "LinearFunction":
        return self + other * -1

    def __rsub__(self, other: float) -> "LinearFunction":
        return self * -1 + other

    def __truediv__(self, divisor: float) -> "LinearFunction":
        return LinearFunction(self.slope / float(divisor), self.offset / divisor)

    __radd__ = __add__
    __rmul__ = __mul__
