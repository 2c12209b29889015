"""Webhooks, signed as Standard Webhooks specifies, and sent only to the addresses in the settings.

An event is stored with the change that it tells of. It is then copied to each address's outbox, and stays
there until it is delivered or given up, so it arrives at least once.
"""

import hashlib
import json
import logging
import random
import ssl
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from time import time
from typing import Any

import httpx
from standardwebhooks import Webhook

from workers.measures import WEBHOOKS
from workers.store import EVENTS, PREFIX, Store, check_format
from workers.transactions import EVEN_WHEN_FULL, Transaction, atomically

logger = logging.getLogger(__name__)

RETRY_SECONDS = (1, 5, 30, 120, 600, 1800, 7200, 18_000, 36_000)
TIMEOUT_SECONDS = 15
CLAIM_SECONDS = 60
"""Another process sends an event if the one that took it has said nothing by then."""
_OUTBOX_KEPT_SECONDS = 7 * 86_400
"""After its last event, so that the outbox of an address that was removed goes too."""

_DISTRIBUTE = """
for _, event in ipairs(redis.call('LPOP', KEYS[1], 1000) or {}) do
  for outbox = 2, #KEYS do
    redis.call('ZADD', KEYS[outbox], ARGV[1], event)
    redis.call('EXPIRE', KEYS[outbox], ARGV[2])
  end
end
"""
_CLAIM = f"""
local event = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, 1)[1]
if event then
  {EVEN_WHEN_FULL}
  redis.call('ZADD', KEYS[1], ARGV[1] + ARGV[2], event)
end
return event
"""


def distribute(store: Store, urls: Sequence[object]) -> None:
    """Move new events to the outboxes. With no addresses, that discards them."""
    keys = [EVENTS, *map(_outbox, urls)]
    store.redis.eval(_DISTRIBUTE, len(keys), *keys, str(time()), str(_OUTBOX_KEPT_SECONDS))


def pending(store: Store, urls: Sequence[object]) -> int:
    redis: Any = store.redis
    return sum(int(redis.zcard(_outbox(url))) for url in urls)


class Sender:
    """For one address, so that a slow receiver holds up no other."""

    def __init__(self, store: Store, url: str, secret: str) -> None:
        self._store, self._url, self._signer = store, httpx.URL(url), Webhook(secret)
        self._outbox = _outbox(url)
        # A proxy or a redirect would take the event to an address that the operator has not named.
        self._client = httpx.Client(
            verify=trusted_authorities(), timeout=TIMEOUT_SECONDS, trust_env=False, follow_redirects=False
        )

    def send_due(self) -> None:
        redis: Any = self._store.redis
        while stored := redis.eval(_CLAIM, 1, self._outbox, time(), CLAIM_SECONDS):
            event = json.loads(stored)
            check_format("An event", event["format"])
            fault, tries = self._post(event), event.get("tries", 0)
            outcome = "delivered" if not fault else "retried" if tries < len(RETRY_SECONDS) else "abandoned"
            atomically(redis, partial(self._settle, stored, outcome), essential=True)
            if fault:  # Only the host: the rest of an address often holds a token.
                about = {"job_id": event["job"]}
                logger.warning(
                    "A webhook to %s met %s, and is %s", self._url.host, fault, outcome, extra=about
                )

    def _settle(self, stored: bytes, outcome: str, transaction: Transaction) -> None:
        transaction.zrem(self._outbox, stored)
        if outcome == "retried":
            event = json.loads(stored)
            tries = event.get("tries", 0)
            due = time() + RETRY_SECONDS[tries] * random.uniform(1, 1.2)
            transaction.zadd(self._outbox, {json.dumps(event | {"tries": tries + 1}): due})
            transaction.expire(self._outbox, _OUTBOX_KEPT_SECONDS)
        self._store.count(WEBHOOKS.count(outcome), transaction)

    def _post(self, event: dict[str, Any]) -> str | None:
        data = {"id": event["job"], "location": f"/v1/{event['kind']}/{event['job']}"}
        body = json.dumps(
            {"type": f"{event['kind']}.{event['what']}", "timestamp": event["at"], "data": data}
        )
        now, message_id = datetime.now(UTC), f"msg_{event['id']}"
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as response:
                return None if response.is_success else f"status {response.status_code}"
        except httpx.HTTPError as error:
            # What a broken receiver sends back may quote the address.
            quotable = isinstance(error, httpx.NetworkError) and str(error)
            return f"{type(error).__name__} ({quotable[:200]})" if quotable else type(error).__name__


def trusted_authorities() -> ssl.SSLContext:
    """The system's authorities, or those of `SSL_CERT_FILE` and `SSL_CERT_DIR`, and the usual public ones."""
    context = httpx.create_ssl_context(trust_env=False)
    context.load_default_certs()
    return context


def _outbox(url: object) -> str:
    return f"{PREFIX}webhooks:{hashlib.sha256(str(url).encode()).hexdigest()[:16]}"
