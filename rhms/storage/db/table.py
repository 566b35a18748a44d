"""A table whose rows are frozen dataclasses. The first field is the key; collections are stored as JSON."""

import json
from dataclasses import asdict, fields, is_dataclass
from enum import Enum
from functools import lru_cache
from types import UnionType
from typing import Any, Generic, TypeVar, get_args, get_origin, get_type_hints

from rhms.storage.db.database import Database

T = TypeVar("T")


class Table(Generic[T]):
    def __init__(self, database: Database[Any], name: str, kind: type[T]) -> None:
        self._database, self._name, self._kind = database, name, kind
        self._types = get_type_hints(kind)
        self._key = next(iter(self._types))
        # Open alarms are read several times a second, and few of them change.
        self._item = lru_cache(maxsize=1024)(self._parsed)

    def get(self, key: str) -> T | None:
        return next(iter(self.all(**{self._key: key})), None)

    def all(self, **equal: object) -> list[T]:
        """In the order of their keys."""
        conditions = [f"{column} {'is null' if value is None else '= ?'}" for column, value in equal.items()]
        return self._select(conditions, [value for value in equal.values() if value is not None], self._key)

    def having(self, column: str) -> list[T]:
        return self._select([f"{column} is not null"], [], self._key)

    def latest(self, column: str, count: int) -> list[T]:
        """Those with the highest values in a column."""
        return self._select([f"{column} is not null"], [], f"{column} desc limit {count:d}")

    def put(self, item: T) -> None:
        row = asdict(item)  # type: ignore[call-overload]
        self._database.put(self._name, {name: _stored(value) for name, value in row.items()})

    def remove(self, key: str) -> None:
        self._database.rows(f"delete from {self._name} where {self._key} = ?", [key])

    def _select(self, conditions: list[str], values: list[object], order: str) -> list[T]:
        query = f"select * from {self._name} where {' and '.join(['1 = 1', *conditions])} order by {order}"
        return [self._item(tuple(row.items())) for row in self._database.rows(query, values)]

    def _parsed(self, cells: tuple[tuple[str, Any], ...]) -> T:
        row = dict(cells)
        return self._kind(
            **{
                name: _loaded(kind, json.loads(row[name]) if get_origin(kind) is tuple else row[name])
                for name, kind in self._types.items()
            }
        )


def _stored(value: object) -> object:
    if isinstance(value, Enum):
        return value.value
    return json.dumps(value) if isinstance(value, tuple) else value


def _loaded(kind: Any, value: Any) -> Any:
    if value is None or isinstance(kind, UnionType):
        return value
    if get_origin(kind) is tuple:
        return tuple(_loaded(get_args(kind)[0], each) for each in value)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{field.name: _loaded(field.type, value[field.name]) for field in fields(kind)})
    return kind(value)
