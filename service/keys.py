"""API keys. Only their digests are kept, so nothing can print a key."""

import hashlib
import hmac
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from pydantic_core import PydanticCustomError

MIN_KEY_CHARACTERS = 16
_ENTRY = re.compile(rf"(?:(?P<name>[\w.@-]{{1,60}}):)?(?P<secret>[!-9;-~]{{{MIN_KEY_CHARACTERS},}})")


@dataclass(frozen=True)
class Key:
    name: str
    """Who holds it, as the audit trail says."""
    digest: bytes = field(repr=False)


def read_keys(text: str) -> tuple[Key, ...]:
    """From `name:key` entries between commas or spaces. A key without a name is named after its digest."""
    keys = []
    for position, entry in enumerate(re.findall(r"[^,\s]+", text), 1):
        if not (match := _ENTRY.fullmatch(entry)):
            raise PydanticCustomError(
                "not_a_key",
                f"Entry {position} must be name:key, where the key has at least {MIN_KEY_CHARACTERS} ASCII "
                "characters and no colon. `openssl rand -hex 24` makes one",
            )
        digest = _digest(match["secret"])
        keys.append(Key(match["name"] or f"key-{digest.hex()[:8]}", digest))
    return tuple(keys)


def holder(secret: str, keys: Iterable[Key]) -> str | None:
    """Whose key this is. Every key is compared, in constant time, whether or not one has matched."""
    digest = _digest(secret)
    names = [key.name for key in keys if hmac.compare_digest(key.digest, digest)]
    return names[0] if names else None


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode()).digest()
