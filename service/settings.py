"""Settings, from flags and then from the environment."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, AliasChoices, Field
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.connection import parse_url


def _usable(url: str) -> str:
    try:
        parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        message = "Expected a URL such as redis://localhost:6379/0, rediss://… or unix://…"
        raise PydanticCustomError("not_a_redis_url", message) from None
    return url


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="RAILMEND_", env_ignore_empty=True)

    redis_url: Annotated[str, AfterValidator(_usable)] | None = Field(
        None, validation_alias=AliasChoices("RAILMEND_REDIS_URL", "redis_url"), repr=False
    )
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path(".railmend")
    workers: int = Field(2, ge=0, le=64)
