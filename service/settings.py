"""Settings, from flags and then from the environment. The docstrings become docs/reference/settings.md."""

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
        env_prefix="RAILMEND_",
        env_ignore_empty=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    redis_url: Annotated[str, AfterValidator(_usable)] | None = Field(
        None, validation_alias=AliasChoices("RAILMEND_REDIS_URL", "redis_url"), repr=False
    )
    """`redis://`, `rediss://` or `unix://`, in place of the embedded server. Default: `REDIS_URL`."""
    host: str = Field("127.0.0.1", min_length=1)
    """Any address beyond loopback needs keys."""
    port: int = Field(8000, ge=0, le=65535)
    """0 picks a free one."""
    data_dir: Path = Path(".railmend")
    """The embedded server's data, for one service at a time."""
    workers: int = Field(2, ge=0, le=64)
    """Incidents solved at once."""
    planning_workers: int | None = Field(None, ge=0, le=64)
    """What-ifs and planning jobs solved at once. Default: 1, or 0 with no `workers`."""
    read_keys: Keys = ()
    """`name:key` entries between commas, for `GET`."""
    dispatch_keys: Keys = ()
    """Likewise, for every method."""
    max_queued: int = Field(1000, ge=1)
    """Waiting jobs on each queue, past which a post gets 429."""
    retention_days: Days = 30
    """How long an ended job is kept; 0 for ever."""
    audit_days: Days = 365
    """How long an audit entry is kept; 0 for ever."""
    store_mb: Megabytes = DEFAULT_STORE_MB
    """The store's limit, unless Redis's `maxmemory` is lower."""
    history_mb: Megabytes | None = None
    """What ended jobs may take. Default: a quarter of the limit. The audit trail gets a quarter as much."""
    warm_mb: Megabytes = 1_000
    """For prepared days, in each worker and each API process."""
    job_mb: Megabytes = 900
    """For a job's processes, beyond their day."""
    import_mb: Megabytes = 1_400
    """For each import."""
    import_seconds: float = Field(120, gt=0, le=3_600)
    """For each import."""
    webhook_urls: Annotated[tuple[HttpUrl, ...], NoDecode, BeforeValidator(_words)] = Field((), repr=False)
    """Addresses between commas, the same for every API process."""
    webhook_secret: Annotated[str, AfterValidator(_signing_secret)] | None = Field(None, repr=False)
    """Signs the webhooks: `whsec_` and the output of `openssl rand -base64 32`."""
    feeds: dict[NetworkId, FeedSource] = Field(default_factory=dict, repr=False)
    """The live feeds to poll, as JSON by network id."""
    heartbeat_file: Path | None = None
    """A worker touches it every second, for a liveness probe."""
    log_format: Literal["json", "text"] | None = None
    """`json` or `text`. Default: `text` on a terminal, and otherwise `json`."""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"
    """`debug` adds successful reads; also `warning` and `error`."""

    @property
    def has_keys(self) -> bool:
        return bool(self.read_keys or self.dispatch_keys)
