"""Long-lived child processes that end with their parent."""

import ctypes
import gc
import logging
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Self

logger = logging.getLogger(__name__)

STOP_SECONDS = 20
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None


def end_with_parent(by: signal.Signals = signal.SIGKILL) -> None:
    """Have Linux signal this process when its parent dies, however that dies."""
    if _LIBC is not None:
        _LIBC.prctl(_PR_SET_PDEATHSIG, by)


def collect_less() -> None:
    """Call once all is loaded. Garbage collections then skip that, and do not rewalk a request being read.

    They would hold up every answer of the API, and copy every page of a worker into its forked job.
    """
    gc.freeze()
    gc.set_threshold(100_000)


class Child:
    """Runs in a session of its own, so that Ctrl-C reaches only the parent, which stops things in order."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        *,
        environment: Mapping[str, str] | None = None,
        keep_open: Sequence[int] = (),
        stdout: int | None = None,
        when_orphaned: signal.Signals = signal.SIGKILL,
    ) -> None:
        self._name, self.command = name, command
        self._start: Callable[[], subprocess.Popen[bytes]] = lambda: subprocess.Popen(
            self.command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            pass_fds=keep_open,
            start_new_session=True,
            preexec_fn=lambda: end_with_parent(when_orphaned),
        )
        self.process = self._start()
        self._asked = False

    def revive(self) -> None:
        if (code := self.process.poll()) is not None:
            logger.error("The %s ended with code %d; starting it again", self._name, code)
            self.process = self._start()

    def ask_to_stop(self) -> None:
        """Only once: a worker takes a second signal as an order to kill its job."""
        if not self._asked:
            self._asked = True
            self.process.terminate()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.process:
            self.ask_to_stop()
            try:
                self.process.wait(STOP_SECONDS)
            except subprocess.TimeoutExpired:
                logger.error("The %s did not stop in %d s; killing it", self._name, STOP_SECONDS)
            finally:
                self.process.kill()
