"""`railmend backup`, `railmend restore` and `railmend repair`"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.cli.startup import DataDirOption, RedisUrlOption, starting
from service.cli.terminal import refuse, say

if TYPE_CHECKING:
    from workers.store import Store

BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="Such as railmend.jsonl.gz")]


def backup(file: BackupFile, data_dir: DataDirOption = None, redis_url: RedisUrlOption = None) -> None:
    """Write all that the service has stored to a file. The service may be running."""
    from workers.backup import back_up

    with opened_store(file, data_dir, redis_url, must_exist=True) as store:
        say(f"Wrote {back_up(store, file):,} records to {file}.")


def restore(file: BackupFile, data_dir: DataDirOption = None, redis_url: RedisUrlOption = None) -> None:
    """Fill a new data folder or an empty Redis database from a backup."""
    from workers import backup

    with opened_store(file, data_dir, redis_url, must_exist=False) as store:
        try:
            say(f"Restored {backup.restore(store, file):,} records.")
        except backup.BadBackup as error:
            refuse(str(error))


def repair(data_dir: DataDirOption = None) -> None:
    """Cut a damaged append-only file at the damage, so that the service starts. It must be stopped."""
    from workers import append_log
    from workers.embedded import has_data, taking

    with starting(data_dir=data_dir) as settings:
        if not has_data(settings.data_dir):
            refuse(
                f"{settings.data_dir} holds no data. Give the service's --data-dir, or Redis's own folder."
            )
        try:
            with taking(settings.data_dir):
                lost, copy = append_log.repair(settings.data_dir)
        except append_log.CannotRepair as error:
            refuse(str(error))
        except OSError as error:
            refuse(f"{settings.data_dir}: {error.strerror}.")
        if copy:
            say(f"Cut off {lost:,} bytes. The file as it was is {copy}.")
        else:
            say("The latest writes are sound. If the service still does not start, restore a backup.")


@contextmanager
def opened_store(
    file: Path, data_dir: Path | None, redis_url: str | None, must_exist: bool
) -> Iterator["Store"]:
    from redis import RedisError

    from service.connection import connect
    from workers.embedded import has_data, shared_server

    with starting(data_dir=data_dir, redis_url=redis_url) as settings:
        if must_exist and not (settings.redis_url or has_data(settings.data_dir)):
            refuse(f"{settings.data_dir} holds no data. Give the service's --data-dir or --redis-url.")
        with (
            nullcontext(settings.redis_url) if settings.redis_url else shared_server(settings.data_dir) as url
        ):
            try:
                yield connect(url, patient=True)
            except OSError as error:
                refuse(f"{file}: {error.strerror}.")
            except RedisError as error:
                refuse(f"Redis failed: {error}")
