"""Forked processes that report in typed messages, and that never outlive their parent."""

import gc
import os
import pickle
import select
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from engine.rescheduling.racing.messages import Done, Message, Send
from workers.children import collect_less, end_with_parent

LENGTH_BYTES = 4


@dataclass
class _Child:
    name: str
    pid: int
    unread: bytes = b""
    said_done: bool = False


class Processes:
    """Each child's last message is `Done`, with an error if it raised or was killed from outside."""

    def __init__(self) -> None:
        self._children: dict[int, _Child] = {}
        self._dying: list[int] = []
        self._lifeline = os.pipe()
        self.cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def is_running(self, name: str) -> bool:
        return any(child.name == name and not child.said_done for child in self._children.values())

    def start(self, name: str, work: Callable[[Send], None], niceness: int = 0) -> None:
        reading, writing = os.pipe()
        parent = os.getpid()
        pid = os.fork()
        if pid == 0:
            try:
                for inherited in (reading, self._lifeline[1], *self._children):
                    os.close(inherited)
                os.nice(niceness)
                self._serve(parent, writing, work)
            finally:
                os._exit(0)
        os.close(writing)
        self._children[reading] = _Child(name, pid)

    def _serve(self, parent: int, pipe: int, work: Callable[[Send], None]) -> None:
        collect_less()
        gc.enable()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        end_with_parent()
        if sys.platform != "linux":
            threading.Thread(target=self._exit_with_parent, daemon=True).start()
        if os.getppid() != parent:
            return
        with os.fdopen(pipe, "wb") as stream:

            def send(message: Message) -> None:
                data = pickle.dumps(message)
                stream.write(len(data).to_bytes(LENGTH_BYTES) + data)
                stream.flush()

            try:
                work(send)
            except Exception as error:
                send(Done(f"{type(error).__name__}: {error}"))
            else:
                send(Done())

    def _exit_with_parent(self) -> None:
        os.read(self._lifeline[0], 1)
        os._exit(0)

    def receive(self, seconds: float) -> list[tuple[str, Message]]:
        """Whatever has come, waiting at most this long. A child that hangs mid-message blocks nothing."""
        poll, messages = select.poll(), []
        for pipe in self._children:
            poll.register(pipe, select.POLLIN)
        for pipe, _ in poll.poll(max(0.0, seconds) * 1000):
            child, data = self._children[pipe], os.read(pipe, 1 << 20)
            child.unread += data
            while len(child.unread) >= (end := LENGTH_BYTES + int.from_bytes(child.unread[:LENGTH_BYTES])):
                message: Message = pickle.loads(child.unread[LENGTH_BYTES:end])
                child.unread, child.said_done = child.unread[end:], isinstance(message, Done)
                messages.append((child.name, message))
            if not data:
                if not child.said_done:
                    messages.append((child.name, Done("Its process ended unexpectedly.")))
                self._end(pipe)
        return messages

    def kill(self, *names: str) -> None:
        for pipe, child in list(self._children.items()):
            if child.name in names:
                self._end(pipe)

    def close(self) -> None:
        for pipe in list(self._children):
            self._end(pipe)
        for pid in self._dying:
            with suppress(ChildProcessError):
                os.waitpid(pid, 0)
        for end in self._lifeline:
            os.close(end)

    def _end(self, pipe: int) -> None:
        pid = self._children.pop(pipe).pid
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        self._dying.append(pid)
        os.close(pipe)
