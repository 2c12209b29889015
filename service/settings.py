"""Settings, from flags and then from the environment. docs/operations.md explains each."""

import re
from base64 import b64decode
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, HttpUrl, PlainValidator
from pydantic_core import PydanticCustomError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url

from schemas.stored_network import NetworkId
from service.following.sources import FeedSource
from service.keys import Key, read_keys
from workers.store import DEFAULT_STORE_MB

MIN_SECRET_BYTES = 24


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _usable(url: str) -> str:
    try:
        parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        message = "Expected a URL such as redis://localhost:6379/0, rediss://… or unix://…"
        raise PydanticCustomError("not_a_redis_url", message) from None
    return url


def _signing_secret(secret: str) -> str:
    try:
        enough = len(b64decode(secret.removeprefix("whsec_"), validate=True)) >= MIN_SECRET_BYTES
    except ValueError:
        enough = False
    if not enough:
        message = f"Expected {MIN_SECRET_BYTES} bytes or more in base64, as from `openssl rand -base64 32`"
        raise PydanticCustomError("not_a_secret", message)
    return secret


def _words(value: Any) -> Any:
    return re.findall(r"[^,\s]+", value) if isinstance(value, str) else value


Keys = Annotated[tuple[Key, ...], NoDecode, PlainValidator(lambda text: read_keys(text or ""))]
Days = Annotated[float, Field(ge=0, le=36_500)]
Megabytes = Annotated[float, Field(gt=0, le=10_000_000)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="RAILMEND_", env_ignore_empty=True, hide_input_in_errors=True
    )

    redis_url: Annotated[str, AfterValidator(_usable)] | None = Field(
        None, validation_alias=AliasChoices("RAILMEND_REDIS_URL", "redis_url"), repr=False
    )
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65535)
    data_dir: Path = Path(".railmend")
    workers: int = Field(2, ge=0, le=64)
    planning_workers: int | None = Field(None, ge=0, le=64)
    read_keys: Keys = ()
    dispatch_keys: Keys = ()
    max_queued: int = Field(1000, ge=1)
    retention_days: Days = 30
    audit_days: Days = 365
    store_mb: Megabytes = DEFAULT_STORE_MB
    history_mb: Megabytes | None = None
    warm_mb: Megabytes = 1_000
    job_mb: Megabytes = 900
    import_mb: Megabytes = 1_400
    import_seconds: float = Field(120, gt=0, le=3_600)
    webhook_urls: Annotated[tuple[HttpUrl, ...], NoDecode, BeforeValidator(_words)] = Field((), repr=False)
    webhook_secret: Annotated[str, AfterValidator(_signing_secret)] | None = Field(None, repr=False)
    feeds: dict[NetworkId, FeedSource] = Field(default_factory=dict, repr=False)
    heartbeat_file: Path | None = None
    log_format: Literal["json", "text"] | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    @property
    def has_keys(self) -> bool:
        return bool(self.read_keys or self.dispatch_keys)
