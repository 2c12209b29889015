"""What the long-running commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.terminal import refuse

if TYPE_CHECKING:
    from service.settings import Settings

DataDirOption = Annotated[Path | None, typer.Option(help="For the embedded server. Default: .railmend")]
RedisUrlOption = Annotated[
    str | None, typer.Option(metavar="URL", help="Default: RAILMEND_REDIS_URL, or else REDIS_URL.")
]


@contextmanager
def starting(**flags: Any) -> Iterator["Settings"]:
    """The settings, with these flags over the environment. Whatever prevents a start ends the command."""
    from pydantic import ValidationError

    from service.faults import sentence
    from service.logs import start_logging
    from service.settings import Settings
    from workers.embedded import CannotStart

    try:
        settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        refuse(*(f"{_spellings(str(each['loc'][0]), flags)}: {sentence(each)}" for each in error.errors()))
    start_logging(settings.log_level.upper(), settings.log_format)
    try:
        yield settings
    except CannotStart as error:
        refuse(str(error))


def _spellings(setting: str, flags: dict[str, Any]) -> str:
    name = setting.lower().removeprefix("railmend_")
    flag = f"--{name.replace('_', '-')} or " if name in flags else ""
    return f"{flag}RAILMEND_{name.upper()}"
