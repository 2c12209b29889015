"""`Idempotency-Key`: a post that is sent again is answered with what the first one made."""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Any

from fastapi import Depends, Header, Request

from service.http import TheBody
from service.problems import Refusal
from workers.store import FORMAT, PREFIX, Store, check_format

RECEIPT_KEPT_SECONDS = 86_400


@dataclass(frozen=True)
class Posting:
    id: str
    """The same for the same caller, route and key. A job takes it as its own id."""
    fingerprint: str

    def check(self, fingerprint: bytes | None) -> None:
        if fingerprint != self.fingerprint.encode():
            detail = "This Idempotency-Key was used for another request. Give each request a key of its own."
            raise Refusal(422, "idempotency-key-reused", detail)

    def once(self, store: Store, make: Callable[[], str]) -> str:
        """For a post that makes no job: what `make` returned the first time."""
        redis: Any = store.redis
        key = f"{PREFIX}receipt:{self.id}"
        version, fingerprint, outcome = redis.hmget(key, "format", "fingerprint", "outcome")
        if version is not None:
            check_format("The receipt", version)
            self.check(fingerprint)
            return str(outcome.decode())
        receipt = {"format": FORMAT, "fingerprint": self.fingerprint, "outcome": (made := make())}
        redis.pipeline().hset(key, mapping=receipt).expire(key, RECEIPT_KEPT_SECONDS).execute()
        return made


def _posting(
    http: Request,
    body: TheBody,
    idempotency_key: Annotated[
        str, Header(max_length=255, description="Any text of yours; a repeat with it makes nothing new.")
    ] = "",
) -> Posting | None:
    if not idempotency_key:
        return None
    scope = ascii((http.state.caller, http.scope["path"], idempotency_key))
    fingerprint = sha256(http.scope["query_string"] + b"\n")
    fingerprint.update(body.data)
    return Posting(sha256(scope.encode()).hexdigest()[:32], fingerprint.hexdigest())


ThePosting = Annotated[Posting | None, Depends(_posting)]
