"""The whole store as gzipped lines of JSON: a header, a line for each key, and a count.

Keys are taken by their prefix, so a new kind of record needs nothing here. The file is the same whichever
server made it. The queues are left out: unfinished jobs are found on none of them, and are queued again.
"""

import gzip
import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from tempfile import mkstemp
from typing import Any, Literal

from pydantic import BaseModel
from redis.client import Pipeline

from workers.contents import CONTENT, Contents
from workers.migration import MIGRATED, migrate
from workers.store import (
    COUNTERS,
    ENDED_JOBS,
    FORMAT,
    HISTORY_BYTES,
    PREFIX,
    Store,
    UnknownFormat,
    check_format,
    job_key,
)

_SIGNATURE = "railmend_backup"
_READ = """
local function read(key)
  local kind = redis.call('TYPE', key).ok
  local how = ({
    string = {'GET', key}, hash = {'HGETALL', key}, list = {'LRANGE', key, 0, -1}, set = {'SMEMBERS', key},
    zset = {'ZRANGE', key, 0, -1, 'WITHSCORES'}, stream = {'XRANGE', key, '-', '+'}})[kind]
  return how and {key, kind, redis.call('PTTL', key), redis.call(unpack(how))}
end
"""
# One instant for all that can still change. Ended jobs and contents, which are the bulk, are only named.
_SNAPSHOT = f"""{_READ}
local ended, later, now = {{}}, {{}}, {{}}
for _, id in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do ended[ARGV[2] .. id] = true end
for _, key in ipairs(redis.call('KEYS', ARGV[1] .. '*')) do
  local bulk = ended[key] or key:find('{CONTENT}', 1, true) == 1
  if bulk then table.insert(later, key) else table.insert(now, read(key)) end
end
return {{now, later}}
"""


class BadBackup(Exception):
    """The message says why nothing was restored."""


class _Key(BaseModel):
    key: str
    type: Literal["string", "hash", "list", "set", "zset", "stream"]
    milliseconds_left: int
    """Negative for a key that never expires."""
    value: Any


def back_up(store: Store, path: Path) -> int:
    """Write the file, whole or not at all, and return the number of keys. The service may be running."""
    count = 0
    descriptor, partial = mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with open(descriptor, "wb") as file:
            with gzip.open(file, "wt", compresslevel=3, encoding="ascii") as lines:
                print(json.dumps({_SIGNATURE: FORMAT}), file=lines)
                for row in _rows(store):
                    print(json.dumps(dict(zip(_Key.model_fields, _as_text(row), strict=True))), file=lines)
                    count += 1
                print(json.dumps({"keys": count}), file=lines)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)
    return count


def restore(store: Store, path: Path) -> int:
    """Fill an unused store, in one transaction, migrate it, and return the number of keys."""
    if any(
        key.decode() not in (COUNTERS, HISTORY_BYTES) for key in store.redis.scan_iter(f"{PREFIX}*", 1000)
    ):
        raise BadBackup("The store already has records. Restore into a new --data-dir or an empty database.")
    with store.redis.pipeline() as transaction:
        try:
            with path.open("rb") as file:
                zipped = file.peek(2).startswith(b"\x1f\x8b")
                lines = gzip.GzipFile(fileobj=file) if zipped else file
                count = _queue_keys(map(json.loads, lines), transaction)
        except UnknownFormat as error:
            raise BadBackup(str(error)) from None
        except (ValueError, LookupError, TypeError, EOFError, StopIteration, zlib.error, gzip.BadGzipFile):
            raise BadBackup(
                f"{path} is damaged, or is not a Railmend backup. Nothing was restored."
            ) from None
        transaction.delete(MIGRATED)
        transaction.execute()
    migrate(store)
    return count


def _rows(store: Store) -> Iterator[list[Any]]:
    redis: Any = store.redis
    with Contents(store).all_kept():
        now, later = redis.eval(_SNAPSHOT, 1, ENDED_JOBS, PREFIX, job_key(""))
        yield from now
        yield from filter(None, (redis.eval(f"{_READ} return read(KEYS[1])", 1, key) for key in later))


def _queue_keys(lines: Iterator[Any], transaction: Pipeline) -> int:
    check_format("The backup", next(lines)[_SIGNATURE])
    count = 0
    while "keys" not in (line := next(lines)):
        _queue_key(_Key(**line), transaction)
        count += 1
    if line["keys"] != count or next(lines, None) is not None:
        raise ValueError("miscounted")
    return count


def _queue_key(stored: _Key, transaction: Any) -> None:
    key, value = _as_bytes([stored.key, stored.value])
    if not stored.key.startswith(PREFIX):
        raise ValueError("not our key")
    transaction.delete(key)
    match stored.type:
        case "string":
            transaction.set(key, value)
        case "hash":
            transaction.hset(key, items=value)
        case "list":
            transaction.rpush(key, *value)
        case "set":
            transaction.sadd(key, *value)
        case "zset":
            transaction.zadd(key, dict(zip(value[::2], map(float, value[1::2]), strict=True)))
        case "stream":
            for position, fields in value:
                transaction.execute_command("XADD", key, position, *fields)
    if stored.milliseconds_left >= 0:
        transaction.pexpire(key, stored.milliseconds_left)


def _as_text(value: Any) -> Any:
    """Bytes that are not UTF-8, as in an uploaded zip, become escapes that `_as_bytes` turns back."""
    if isinstance(value, list):
        return [_as_text(part) for part in value]
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else value


def _as_bytes(value: Any) -> Any:
    if isinstance(value, list):
        return [_as_bytes(part) for part in value]
    return str.encode(value, errors="surrogateescape")
