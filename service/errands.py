"""Work on users' files, done in a helper process that is killed when it passes a budget or is not wanted.

The API has threads, so it cannot fork. A nursery, which has none, forks a helper for each errand.
"""

import os
import pickle
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from multiprocessing.connection import Connection
from time import monotonic
from typing import Any, NoReturn, TypeVar

import psutil

from service.problems import RETRY_SOON, Refusal
from workers.budgets import WATCH_SECONDS, resident_bytes
from workers.cache import MEGABYTE
from workers.children import collect_less, end_with_parent

T = TypeVar("T")

NICENESS = 2

unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)
"""Says whether the client has left, or the service is stopping."""


class _Nursery:
    """It ends, with its helpers, when the API's end of their socket closes."""

    def __init__(self, by_fork: bool) -> None:
        self.socket, theirs = socket.socketpair()
        with theirs:
            if not by_fork:
                command = [sys.executable, "-P", "-m", __name__]
                as_input = [(os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)]
                self._pid = os.posix_spawn(sys.executable, command, os.environ, file_actions=as_input)
            elif pid := os.fork():
                self._pid = pid
            else:
                self.socket.close()
                _nurse(theirs)

    def close(self) -> None:
        self.socket.close()
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)


class Errands:
    """Errands of one lane go in turn. Other lanes do not wait for them, up to `MAX_AT_ONCE`."""

    MAX_AT_ONCE = 4

    def __init__(self) -> None:
        self.seconds, self.bytes = 120.0, 1_400 * MEGABYTE
        self._nursery: _Nursery | None = None
        self._busy: set[str] = set()
        self._turn = threading.Condition()

    def open(self) -> None:
        """Call before the process has threads or sockets. It spares the first errand a second of loading."""
        self._nursery = _Nursery(by_fork=True)

    def close(self) -> None:
        if self._nursery:
            self._nursery.close()
            self._nursery = None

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
        with self._new_helper() as pipe:
            try:
                outcome = self._outcome(pipe, work, arguments)
            except (EOFError, OSError, psutil.Error):
                detail = (
                    "The process that was reading the file has died, perhaps for lack of memory. Try again."
                )
                raise Refusal(503, "interrupted", detail, headers=RETRY_SOON) from None
        if isinstance(outcome, Exception):
            raise outcome
        result: T = outcome
        return result

    def _new_helper(self) -> Connection:
        ours, theirs = socket.socketpair()
        with theirs, self._turn:
            try:
                if self._nursery is None:
                    raise BrokenPipeError
                socket.send_fds(self._nursery.socket, [b"."], [theirs.fileno()])
            except OSError:
                self.close()
                self._nursery = _Nursery(by_fork=False)
                socket.send_fds(self._nursery.socket, [b"."], [theirs.fileno()])
        return Connection(ours.detach())

    def _outcome(self, pipe: Connection, work: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        helper, began = psutil.Process(pipe.recv()), monotonic()
        try:
            pipe.send((work, arguments))
            while not pipe.poll(WATCH_SECONDS):
                _check_wanted()
                if monotonic() - began > self.seconds:
                    raise _too_costly(f"takes more than {self.seconds:g} s")
                if resident_bytes(helper) > self.bytes:
                    raise _too_costly(f"needs more than {self.bytes // MEGABYTE:,} MB of memory")
            return pipe.recv()
        finally:
            with suppress(psutil.Error):
                helper.kill()


ERRANDS = Errands()


def _check_wanted() -> None:
    if unwanted.get()():
        raise Refusal(503, "interrupted", "The service is stopping; nothing was stored.", headers=RETRY_SOON)


def _too_costly(cost: str) -> Refusal:
    detail = f"Reading this railway {cost}, which is the limit. Import fewer `routes`, or a smaller file."
    return Refusal(413, "too-costly", detail)


def _nurse(orders: socket.socket) -> NoReturn:
    try:
        os.setsid()
        os.nice(NICENESS)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        import_module("service.building")
        collect_less()
        while pipes := socket.recv_fds(orders, 1, 1)[1]:
            if os.fork() == 0:
                orders.close()
                _help(Connection(pipes[0]))
            os.close(pipes[0])
        os.killpg(0, signal.SIGKILL)
    finally:
        os._exit(0)


def _help(pipe: Connection) -> NoReturn:
    try:
        end_with_parent()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        pipe.send(os.getpid())
        work, arguments = pipe.recv()
        try:
            outcome = work(*arguments)
        except Exception as error:
            outcome = _sendable(error)
        pipe.send(outcome)
    finally:
        os._exit(0)


def _sendable(error: Exception) -> Exception:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(repr(error))
    return error


if __name__ == "__main__":
    _nurse(socket.socket(fileno=0))
