"""`railmend serve`"""

from typing import Annotated

import typer

from service.cli.startup import DataDirOption, RedisUrlOption, starting


def serve(
    host: Annotated[
        str | None, typer.Option(help="Beyond loopback it needs keys. Default: 127.0.0.1.")
    ] = None,
    port: Annotated[int | None, typer.Option(help="0 picks a free one. Default: 8000.")] = None,
    data_dir: DataDirOption = None,
    workers: Annotated[int | None, typer.Option(help="How many incidents run at once. Default: 2.")] = None,
    planning_workers: Annotated[
        int | None, typer.Option(help="For what-ifs and planning jobs. Default: 1, or 0 with --workers 0.")
    ] = None,
    redis_url: RedisUrlOption = None,
) -> None:
    """Run the API, the workers and, without a Redis URL, an embedded store."""
    from service.server import run_service

    with starting(
        host=host,
        port=port,
        data_dir=data_dir,
        workers=workers,
        planning_workers=planning_workers,
        redis_url=redis_url,
    ) as settings:
        run_service(settings)
