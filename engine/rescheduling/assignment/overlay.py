"""A large mapping with a few changes, and no copy."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

T = TypeVar("T")


class Overlay(Mapping[int, T]):
    def __init__(self, base: Mapping[int, T], changes: Mapping[int, T | None]) -> None:
        """A change to None removes the key."""
        self.base, self.changes = base, changes

    def __getitem__(self, key: int) -> T:
        value = self.changes[key] if key in self.changes else self.base[key]
        if value is None:
            raise KeyError(key)
        return value

    def __iter__(self) -> Iterator[int]:
        yield from (key for key in self.base if key not in self.changes)
        yield from (key for key, value in self.changes.items() if value is not None)

    def __len__(self) -> int:
        return sum(1 for _ in self)
