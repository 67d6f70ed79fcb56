"""A result's plain lists and dicts, as the dataclasses that a method's `types.py` declares."""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import UnionType
from typing import Any, TypeVar, dataclass_transform, get_args, get_origin, get_type_hints

T = TypeVar("T")


@dataclass_transform(frozen_default=True, kw_only_default=True)
def record(kind: type[T]) -> type[T]:
    """One JSON object of a result. A field with a default is a key that may be absent."""
    return dataclass(frozen=True, kw_only=True)(kind)


def typed(hint: Any, value: Any) -> Any:
    return _converter(hint)(value)


@cache
def _converter(hint: Any) -> Callable[[Any], Any]:
    if isinstance(hint, UnionType):
        present = _converter(get_args(hint)[0])
        return lambda value: None if value is None else present(value)
    if get_origin(hint) is list:
        each = _converter(get_args(hint)[0])
        return lambda values: [each(value) for value in values]
    if isinstance(hint, type) and is_dataclass(hint):
        fields = {name: _converter(part) for name, part in get_type_hints(hint).items()}
        return lambda value: hint(**{key: fields[key](part) for key, part in value.items()})
    return lambda value: value
