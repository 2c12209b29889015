"""What a process keeps at hand of the store's contents, within a budget of memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

MEGABYTE = 2**20


class Cache:
    """Each value is made once, however many threads ask, and holds up only those that ask for it."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        """Bytes. The value last used stays, whatever it weighs."""
        self._kept: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._making: WeakValueDictionary[Hashable, Lock] = WeakValueDictionary()
        self._changing = Lock()

    def peek(self, key: Hashable) -> Any:
        """None unless it has been made."""
        return self._kept.get(key, (None, 0))[0]

    def get(self, key: Hashable, make: Callable[[], T], weigh: Callable[[T], int]) -> T:
        with self._changing:
            making = self._making.setdefault(key, Lock())
        with making:
            kept = self._kept.get(key)
            value: T = make() if kept is None else kept[0]
            with self._changing:
                self._kept[key] = kept or (value, weigh(value))
                self._kept.move_to_end(key)
                while len(self._kept) > 1 and sum(size for _, size in self._kept.values()) > self.budget:
                    self._kept.popitem(last=False)
        return value


WARM = Cache(1_000 * MEGABYTE)
"""Railways and their undisturbed plans. Keys name content, so no entry is ever out of date."""
