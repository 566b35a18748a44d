"""Formulas: arithmetic on numbers and `{names}`. They are parsed and walked, never run as code."""

import ast
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

SELF = "self"

_MAX_LETTERS = 400
_NAME = re.compile(r"\{([^{}]+)\}")
_PLAIN = re.compile(r"[\d\s.eE+*/%()-]*", re.ASCII)
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}


@dataclass(frozen=True)
class Formula:
    text: str
    names: tuple[str, ...]
    _tree: ast.expr

    @classmethod
    @lru_cache(256)
    def parse(cls, text: str) -> "Formula":
        """Raises `ValueError` for anything but + - * / // %, brackets, numbers and names."""
        names = tuple(dict.fromkeys(name.strip() for name in _NAME.findall(text)))
        problem = ValueError(f"“{text[:80]}” is not arithmetic on numbers and {{names}}")
        if len(text) > _MAX_LETTERS or not _PLAIN.fullmatch(_NAME.sub("", text)):
            raise problem
        try:
            source = _NAME.sub(lambda match: f" v{names.index(match[1].strip())} ", text)
            tree = ast.parse(" ".join(source.split()), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise problem from None
        allowed = (ast.BinOp, ast.UnaryOp, ast.USub, ast.UAdd, ast.Load, *_OPERATORS)
        for node in ast.walk(tree):
            is_value = (
                isinstance(node, ast.Constant)
                and isinstance(node.value, int | float)
                and abs(node.value) < 1e300
            )
            if not (
                is_value or isinstance(node, allowed) or (isinstance(node, ast.Name) and node.id[0] == "v")
            ):
                raise problem
        return cls(text, names, tree)

    def evaluate(self, value_of: Callable[[str], Any]) -> Any:
        """The values may be numbers, arrays or `LinearFunction`s."""
        # Before the walk, so that formulas that name each other do not add up their depths.
        values = [value_of(name) for name in self.names]

        def walk(node: ast.expr) -> Any:
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](walk(node.left), walk(node.right))
            if isinstance(node, ast.UnaryOp):
                return walk(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
            if isinstance(node, ast.Name):
                return values[int(node.id[1:])]
            assert isinstance(node, ast.Constant)
            return float(node.value)  # type: ignore[arg-type]

        return walk(self._tree)


@dataclass(frozen=True)
class LinearFunction:
    """`slope * self + offset`. A formula that stays a line becomes one multiplication of the samples.

    Any other operation on it raises `TypeError`.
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

    __radd__, __rmul__ = __add__, __mul__
