"""When a search has to end: at a time, or as soon as its user stops it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from threading import Event, Thread
from time import monotonic
from typing import Any

from engine import mip

POLL_SECONDS = 0.1
MAX_ADMITTING_SECONDS = 2


class _Stop:
    """Asking may cost a trip to the store, so it is done sparingly."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop, self._stopped, self._asked = should_stop, False, -inf

    def __call__(self) -> bool:
        if not self._stopped and monotonic() > self._asked + POLL_SECONDS:
            self._stopped, self._asked = self._should_stop(), monotonic()
        return self._stopped


@dataclass(frozen=True)
class Deadline:
    at: float
    """On the `time.monotonic` clock."""
    stopped: Callable[[], bool]

    @classmethod
    def after(cls, seconds: float, should_stop: Callable[[], bool] = bool) -> "Deadline":
        return cls(monotonic() + seconds, _Stop(should_stop))

    @classmethod
    def for_admitting(cls, time_limit: float) -> "Deadline":
        return cls.after(min(MAX_ADMITTING_SECONDS, time_limit / 10))

    def left(self) -> float:
        return 0 if self.stopped() else max(0, self.at - monotonic())

    def passed(self) -> bool:
        return not self.left()

    def check(self) -> None:
        """For work that has nothing to show if it is cut short."""
        if self.passed():
            raise TimeoutError

    def within(self, seconds: float) -> "Deadline":
        return replace(self, at=min(self.at, monotonic() + seconds))

    def share(self, part: float) -> "Deadline":
        """When this part of the time that is left will have gone."""
        return self.within(part * self.left())

    def solve(self, model: Any) -> mip.Outcome:
        done = Event()

        def watch() -> None:
            while not done.wait(POLL_SECONDS):
                if self.stopped():
                    model.interruptSolve()

        watcher = Thread(target=watch)
        watcher.start()
        try:
            return mip.solve(model, monotonic() + self.left())
        finally:
            done.set()
            watcher.join()


NO_DEADLINE = Deadline(inf, bool)
