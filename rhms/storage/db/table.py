"""Defines a database table whose rows are read and written as frozen dataclasses."""

import json
from functools import lru_cache
from typing import Any, Generic, TypeVar, cast

from rhms.storage.db.database import Database
from rhms.storage.db.stored_keys import from_stored, stored_fields, to_stored

T = TypeVar("T")

_CACHED_ROWS = 1024


class Table(Generic[T]):
    """Stores one dataclass in one table. The first field is the primary key, and a tuple is stored as JSON.

    A query always names a Python field, never a column. The field's `Key` says which column that is.
    """

    def __init__(self, database: Database[Any], name: str, item_class: type[T]) -> None:
        self._database = database
        self._name = name
        self._item_class = item_class
        fields = stored_fields(cast(type, item_class))
        self._columns = {field_name: field.key for field_name, field in fields.items()}
        self._json_columns = [field.key for field in fields.values() if field.is_collection]
        self._key_column = next(iter(self._columns.values()))
        # Open alarms are read several times a second, and few of them change.
        self._load_cached = lru_cache(maxsize=_CACHED_ROWS)(self._load)

    def get(self, key: str) -> T | None:
        items = self._select([f"{self._key_column} = ?"], [key], self._key_column)
        return items[0] if items else None

    def all(self, **field_values: object) -> list[T]:
        """Return the items whose fields have these values, in the order of their keys."""
        conditions = []
        values = []
        for field_name, value in field_values.items():
            column = self._columns[field_name]
            if value is None:
                conditions.append(f"{column} is null")
            else:
                conditions.append(f"{column} = ?")
                values.append(value)
        return self._select(conditions, values, self._key_column)

    def having(self, field_name: str) -> list[T]:
        """Return the items in which this field is not None, in the order of their keys."""
        return self._select([f"{self._columns[field_name]} is not null"], [], self._key_column)

    def latest(self, field_name: str, count: int) -> list[T]:
        """Return the items with the highest values in this field, the highest first."""
        column = self._columns[field_name]
        return self._select([f"{column} is not null"], [], f"{column} desc limit {count:d}")

    def put(self, item: T) -> None:
        """Add the item, or replace the one that has its key."""
        row = to_stored(item)
        for column in self._json_columns:
            row[column] = json.dumps(row[column])
        self._database.upsert(self._name, row)

    def remove(self, key: str) -> None:
        self._database.execute(f"delete from {self._name} where {self._key_column} = ?", [key])

    def _select(self, conditions: list[str], values: list[object], order: str) -> list[T]:
        where = " and ".join(conditions) or "1 = 1"
        rows = self._database.execute(f"select * from {self._name} where {where} order by {order}", values)
        return [self._load_cached(tuple(row.items())) for row in rows]

    def _load(self, cells: tuple[tuple[str, Any], ...]) -> T:
        row = dict(cells)
        for column in self._json_columns:
            if row.get(column) is not None:
                row[column] = json.loads(row[column])
        return from_stored(self._item_class, row)
