"""`railmend worker`"""

from typing import Annotated, Literal

import typer

from service.cli.startup import RedisUrlOption, starting
from service.cli.terminal import refuse


def worker(
    queue: Annotated[
        Literal["live", "planning"] | None, typer.Option(help="Default: both, live first.")
    ] = None,
    redis_url: RedisUrlOption = None,
) -> None:
    """Add a worker to a service, from any machine that reaches its Redis."""
    from service.connection import bring_up_to_date, connect
    from workers.cache import MEGABYTE
    from workers.keepers import Keepers
    from workers.kind import QUEUES
    from workers.worker import work

    with starting(redis_url=redis_url) as settings:
        if settings.redis_url is None:
            refuse("A worker needs the service's Redis: give --redis-url, or set RAILMEND_REDIS_URL.")
        store = connect(settings.redis_url)
        bring_up_to_date(store)
        keepers = Keepers(store, int(settings.warm_mb * MEGABYTE), int(settings.job_mb * MEGABYTE))
        work(store, [queue] if queue else QUEUES, keepers, settings.heartbeat_file)
