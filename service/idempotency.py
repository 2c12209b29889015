"""`Idempotency-Key`: a post that is sent again is answered with what the first one made."""

from dataclasses import dataclass
from hashlib import sha256
from typing import Annotated, Any

from fastapi import Depends, Header, Request

from service.http import TheBody
from service.problems import Refusal
from workers.store import FORMAT, PREFIX, check_format
from workers.transactions import Transaction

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

    def earlier(self, transaction: Transaction) -> bytes | None:
        """For a post that makes no job: the outcome on its receipt, if it has one."""
        fields = ("format", "fingerprint", "outcome")
        version, fingerprint, outcome = (transaction.see("HGET", self._receipt, field) for field in fields)
        if None in (version, fingerprint, outcome):
            return None
        check_format("The receipt", version)
        self.check(fingerprint)
        return bytes(outcome)

    def give_receipt(self, outcome: bytes, transaction: Transaction) -> None:
        receipt: dict[Any, Any] = {"format": FORMAT, "fingerprint": self.fingerprint, "outcome": outcome}
        transaction.hset(self._receipt, mapping=receipt)
        transaction.expire(self._receipt, RECEIPT_KEPT_SECONDS)

    @property
    def _receipt(self) -> str:
        return f"{PREFIX}receipt:{self.id}"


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
