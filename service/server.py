"""The whole service in one command: the store, the workers and the API, stopped in reverse order."""

import errno
import signal
import socket
import sys
from contextlib import ExitStack
from types import FrameType

import uvicorn
from fastapi import FastAPI

from service.app import create_app
from service.chores import doing_chores
from service.connection import bring_up_to_date, connect
from service.errands import ERRANDS
from service.launch import LISTENING, start_worker
from service.settings import Settings, is_loopback
from workers.cache import MEGABYTE, WARM
from workers.children import Child, collect_less
from workers.embedded import CannotStart, EmbeddedServer, embedded_server
from workers.kind import QUEUES, QueueName

ANSWER_SECONDS = 5
"""How long requests under way may take to finish at shutdown."""
SWITCH_SECONDS = 0.0005
"""A status read takes the interpreter lock many times, each after this wait if a post is being checked."""
_TICKS_PER_SECOND = 10


class _Server(uvicorn.Server):
    def __init__(self, app: FastAPI, children: list[Child | EmbeddedServer]) -> None:
        super().__init__(
            uvicorn.Config(
                app,
                log_config=None,
                ws="none",
                lifespan="off",
                log_level="warning",
                timeout_graceful_shutdown=ANSWER_SECONDS,
            )
        )
        self._app, self._children = app, children

    async def on_tick(self, counter: int) -> bool:
        if counter % _TICKS_PER_SECOND == 0 and not self.should_exit:
            for child in self._children:
                child.revive()
        return await super().on_tick(counter)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._app.state.closing = True
        super().handle_exit(sig, frame)


def run_service(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM."""
    if not (settings.has_keys or is_loopback(settings.host)):
        raise CannotStart(
            f"Listening on {settings.host} would let anyone in. Set RAILMEND_DISPATCH_KEYS to name:key, "
            "with a key from `openssl rand -hex 24`."
        )
    if settings.webhook_urls and not settings.webhook_secret:
        raise CannotStart("Webhooks are signed: set RAILMEND_WEBHOOK_SECRET from `openssl rand -base64 32`.")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        ERRANDS.open()
        stack.callback(ERRANDS.close)
        listener = stack.enter_context(_listen(settings.host, settings.port))
        url, children = settings.redis_url, list[Child | EmbeddedServer]()
        if url is None:
            embedded = stack.enter_context(embedded_server(settings.data_dir))
            url, children = embedded.url, [embedded]
        store = connect(url, settings.max_queued)
        store.max_bytes = int(settings.store_mb * MEGABYTE)
        store.folder = None if settings.redis_url else settings.data_dir
        bring_up_to_date(store)
        WARM.budget = settings.warm_mb * MEGABYTE
        ERRANDS.seconds, ERRANDS.bytes = settings.import_seconds, int(settings.import_mb * MEGABYTE)
        workers = [stack.enter_context(start_worker(url, queue)) for queue in _queues(settings)]
        app = create_app(store, settings)
        server = _Server(app, [*children, *workers])
        stack.enter_context(doing_chores(store, settings, app.state.tally, app.state.bell))
        collect_less()
        sys.setswitchinterval(SWITCH_SECONDS)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        print(f"{LISTENING}http://{host}:{listener.getsockname()[1]}", flush=True)
        try:
            server.run([listener])
        finally:
            # All at once, or one worker would take up the job that another has just handed back.
            for worker in workers:
                worker.ask_to_stop()


def _queues(settings: Settings) -> list[QueueName]:
    """One for each worker. Those for incidents take nothing else, so that no long job is ever in the way."""
    planning = min(settings.workers, 1) if settings.planning_workers is None else settings.planning_workers
    return [
        queue for queue, count in zip(QUEUES, (settings.workers, planning), strict=True) for _ in range(count)
    ]


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CannotStart(f"Port {port} is taken. Stop what uses it, or choose another --port.") from None
        raise CannotStart(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    # Connections inherit this; without it each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
