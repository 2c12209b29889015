"""From format 1, which kept every railway and plan whole, to format 2.

Each record is converted in a transaction of its own, so the migration may be interrupted, repeated, or run
by several processes at once. Nothing is validated or solved again: an old answer keeps its every field.
The audit trail, receipts and events have the same shape in both formats, and stay as they are.
"""

import json
import logging
from functools import partial
from typing import Any

from workers.chains import Chains
from workers.contents import Content, Contents
from workers.days import railway_content
from workers.packing import pack
from workers.store import FIELD_BYTES, FORMAT, HISTORY_BYTES, PREFIX, Store, as_stored, job_key
from workers.transactions import PASSING, Transaction, atomically

logger = logging.getLogger(__name__)

MIGRATED = f"{PASSING}migrated:{FORMAT}"
_FILES = f"{PREFIX}network-files:"
_TEXTS = ("request", "result", "progress", "notes", "outcome")


def migrate(store: Store) -> int:
    """Returns how many records were converted."""
    redis: Any = store.redis
    if redis.exists(MIGRATED):
        return 0
    count = 0
    for prefix, convert in ((job_key(""), _convert_job), (f"{PREFIX}network:", _convert_network)):
        for key in redis.scan_iter(f"{prefix}*", 1_000):
            count += atomically(redis, partial(_convert, store, convert, key.decode()), essential=True)
            if count % 100 == 1:
                logger.info("The store is being migrated to format %d: %d records so far", FORMAT, count)
    atomically(redis, partial(_finish, store), essential=True)
    return count


def _convert(store: Store, convert: Any, key: str, transaction: Transaction) -> bool:
    if transaction.see("HGET", key, "format") != b"1":
        return False
    stored: Any = store.redis.hgetall(key)
    fields = {name.decode(): value for name, value in stored.items()}
    if fields.get("format") != b"1":
        return False
    transaction.hset(key, mapping=convert(store, key, fields, transaction) | {"format": FORMAT})
    return True


def _convert_job(store: Store, key: str, old: dict[str, bytes], transaction: Transaction) -> dict[Any, Any]:
    new = as_stored({name: old[name].decode() for name in _TEXTS if name in old})
    if old["kind"] in (b"incidents", b"what-ifs"):
        request = json.loads(old["request"])
        railway = railway_content(_compact(request.pop("network")), _compact(request.pop("timetable")))
        Contents(store).hold(railway, key, transaction)
        new["request"] = pack(store, _compact(request), may_rebase=False, railway=railway).data
        new |= {"day": railway.digest, "rules": _compact(request.get("rules", {}))}
        if "result" in old:
            new["result"] = pack(store, old["result"], may_rebase=False).data
    if "finished_at" in old:
        new["size"] = sum(len(name) + len(value) + 2 * FIELD_BYTES for name, value in (old | new).items())
        transaction.incrby(HISTORY_BYTES, new["size"])
    return new


def _convert_network(
    store: Store, key: str, old: dict[str, bytes], transaction: Transaction
) -> dict[Any, Any]:
    contents = {"railway": old["railway"]}
    if "file" in old:
        redis: Any = store.redis
        contents["file"] = redis.hget(_FILES + key.split(":")[2], old["file"]) or b""
    return {"demand": ""} | {
        name: data and Contents(store).hold(Content(data), key, transaction, history=False)
        for name, data in contents.items()
    }


def _finish(store: Store, transaction: Transaction) -> None:
    for key in store.redis.scan_iter(f"{_FILES}*", 1_000):
        transaction.delete(key)
    chains = Chains(store)
    chains.see(transaction)
    for chain, acceptance in chains.acceptances().items():
        if acceptance.format == 1 and (found := store.read(acceptance.incident)):
            dated = {"format": FORMAT, "date": getattr(found[0].summary, "date", None)}
            chains.rewrite(chain, acceptance.model_validate(acceptance.model_dump() | dated), transaction)
    transaction.set(MIGRATED, 1)


def _compact(value: Any) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
