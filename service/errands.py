"""Work on users' files, done in a helper process that is killed when it passes a budget or is not wanted.

The API has threads, so it cannot fork: a helper is started afresh, and kept a while for the next errand.
"""

import os
import pickle
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from time import monotonic, sleep
from typing import Any, TypeVar

import psutil

from service.problems import RETRY_SOON, Refusal
from workers.budgets import WATCH_SECONDS, resident_bytes
from workers.cache import MEGABYTE

T = TypeVar("T")

IDLE_SECONDS = 120
SWOLLEN_BYTES = 250 * MEGABYTE
"""A helper that has grown so large is not kept."""
NICENESS = 2

unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)
"""Says whether the client has left, or the service is stopping."""


class _Helper:
    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = psutil.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        self.pipe = Connection(ours.detach())
        self.idle_since = monotonic()

    def kill(self) -> None:
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()
        self.pipe.close()


class Errands:
    """Errands of one lane go in turn. Other lanes do not wait for them, up to `MAX_AT_ONCE`."""

    MAX_AT_ONCE = 4

    def __init__(self) -> None:
        self.seconds, self.bytes = 120.0, 1_400 * MEGABYTE
        self._idle: list[_Helper] = []
        self._busy: set[str] = set()
        self._turn = threading.Condition()

    @contextmanager
    def lane(self, name: str) -> Iterator[None]:
        with self._turn:
            while name in self._busy or len(self._busy) >= self.MAX_AT_ONCE:
                _check_wanted()
                self._turn.wait(5 * WATCH_SECONDS)
            self._busy.add(name)
        try:
            yield
        finally:
            with self._turn:
                self._busy.remove(name)
                self._turn.notify_all()

    def run(self, work: Callable[..., T], *arguments: Any) -> T:
        """What `work` returns or raises. Call it inside a lane."""
        self.dismiss_idle()
        with self._turn:
            helper = self._idle.pop() if self._idle else None
        helper = helper or _Helper()
        try:
            outcome = self._outcome(helper, work, arguments)
        except BaseException:
            helper.kill()
            raise
        helper.idle_since = monotonic()
        with self._turn:
            self._idle.append(helper)
        self.dismiss_idle()
        if isinstance(outcome, Exception):
            raise outcome
        result: T = outcome
        return result

    def close(self) -> None:
        self.dismiss_idle(after=-1)

    def dismiss_idle(self, after: float = IDLE_SECONDS) -> None:
        with self._turn:
            for helper in list(self._idle):
                spent = helper.process.poll() is not None or resident_bytes(helper.process) > SWOLLEN_BYTES
                if spent or monotonic() - helper.idle_since > after:
                    self._idle.remove(helper)
                    helper.kill()

    def _outcome(self, helper: _Helper, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        began = monotonic()
        try:
            helper.pipe.send((work, arguments))
            while not helper.pipe.poll(WATCH_SECONDS):
                _check_wanted()
                if monotonic() - began > self.seconds:
                    raise _too_costly(f"takes more than {self.seconds:g} s")
                if resident_bytes(helper.process) > self.bytes:
                    raise _too_costly(f"needs more than {self.bytes // MEGABYTE:,} MB of memory")
            return helper.pipe.recv()
        except (EOFError, OSError):
            detail = "The process that was reading the file has died, perhaps for lack of memory. Try again."
            raise Refusal(503, "interrupted", detail, headers=RETRY_SOON) from None


ERRANDS = Errands()


def _check_wanted() -> None:
    if unwanted.get()():
        raise Refusal(503, "interrupted", "The service is stopping; nothing was stored.", headers=RETRY_SOON)


def _too_costly(cost: str) -> Refusal:
    detail = f"Reading this railway {cost}, which is the limit. Import fewer `routes`, or a smaller file."
    return Refusal(413, "too-costly", detail)


def _serve(pipe: Connection, parent: int) -> None:
    def end_with_parent() -> None:
        # Linux's own signal would come when the thread that started this process ends.
        while os.getppid() == parent:
            sleep(0.5)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    os.nice(NICENESS)
    with suppress(EOFError, BrokenPipeError):
        while True:
            work, arguments = pipe.recv()
            try:
                outcome = work(*arguments)
            except Exception as error:
                outcome = _sendable(error)
            pipe.send(outcome)
            del work, arguments, outcome


def _sendable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), int(sys.argv[2]))
