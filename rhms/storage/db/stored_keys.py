"""Converts dataclasses to and from what a table stores, under keys that do not depend on field names.

Each field states its stored key, which is a column's name or a key of the JSON inside a column:

    is_notified: Annotated[bool, Key("is_told")] = False

A field may be renamed freely. Its key has been released, so it may not.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from enum import Enum
from functools import cache
from types import NoneType
from typing import TYPE_CHECKING, Any, TypeVar, cast, get_args, get_origin, get_type_hints

if TYPE_CHECKING:
    import cattrs

T = TypeVar("T")


@dataclass(frozen=True)
class Key:
    """Names the name under which a field is stored."""

    name: str


@dataclass(frozen=True)
class StoredField:
    """Says how one field of a dataclass is stored."""

    key: str
    is_collection: bool
    is_optional: bool


@cache
def stored_fields(item_class: type) -> dict[str, StoredField]:
    """Return how each field is stored, by the field's name. Raise `TypeError` if one has no `Key`."""
    annotations = get_type_hints(item_class, include_extras=True)
    by_name = {}
    for field in fields(item_class):
        match get_args(annotations[field.name]):
            case (field_type, Key(name=key)):
                is_collection = get_origin(field_type) is tuple
                is_optional = NoneType in get_args(field_type)
                by_name[field.name] = StoredField(key, is_collection, is_optional)
            case _:
                raise TypeError(f"{item_class.__name__}.{field.name} does not state its stored key")
    return by_name


def to_stored(value: object) -> Any:
    """Return a value as plain data: a dataclass as a dict by its stored keys, and a tuple as a list."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, tuple):
        return [to_stored(item) for item in value]
    if is_dataclass(value):
        by_name = stored_fields(cast(type, type(value)))
        return {field.key: to_stored(getattr(value, name)) for name, field in by_name.items()}
    return value


def from_stored(item_class: type[T], stored: Mapping[str, Any]) -> T:
    """Build a dataclass from plain data. A field whose key is absent gets its default."""
    return _converter().structure(stored, item_class)


@cache
def _converter() -> "cattrs.Converter":
    # cattrs is imported here so that a command that reads no table does not wait for it.
    import cattrs
    from cattrs.gen import make_dict_structure_fn

    converter = cattrs.Converter(detailed_validation=False)

    def make_loader(item_class: type) -> Callable[[Mapping[str, Any], type], Any]:
        by_name = stored_fields(item_class)
        renames: dict[str, Any] = {name: cattrs.override(rename=field.key) for name, field in by_name.items()}
        optional_keys = {field.key for field in by_name.values() if field.is_optional}
        structure: Callable[[Mapping[str, Any], type], Any]
        structure = make_dict_structure_fn(item_class, converter, **renames)

        def load(stored: Mapping[str, Any], _: type) -> Any:
            # A column that a migration added is null in the older rows, which counts as absent.
            present = {
                key: value for key, value in stored.items() if value is not None or key in optional_keys
            }
            return structure(present, item_class)

        return load

    converter.register_structure_hook_factory(is_dataclass, make_loader)
    # A limit that was stored as 90 is written back as 90, and not as 90.0.
    converter.register_structure_hook_func(lambda hint: hint == float | None, lambda number, _: number)
    return converter
