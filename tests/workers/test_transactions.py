from concurrent.futures import ThreadPoolExecutor

import pytest
from redis import OutOfMemoryError
from redis.commands.core import Script

from workers.transactions import atomically


def test_a_deed_runs_again_when_what_it_saw_has_changed(store):
    def add_one(transaction):
        transaction.zadd("counts", {"n": (transaction.see("ZSCORE", "counts", "n") or 0) + 1})
        transaction.set("text", (transaction.see("GET", "text") or b"") + b"x")

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda _: atomically(store.redis, add_one), range(100)))
    assert (store.redis.zscore("counts", "n"), store.redis.get("text")) == (100, b"x" * 100)


def test_a_commit_that_is_sent_twice_is_applied_once(store, monkeypatch):
    send = Script.__call__
    monkeypatch.setattr(Script, "__call__", lambda *arguments: send(*arguments) and send(*arguments))
    atomically(store.redis, lambda transaction: transaction.rpush("list", "entry"))
    assert store.redis.lrange("list", 0, -1) == [b"entry"]


def test_a_full_store_takes_essential_deeds_and_no_part_of_any_other(store):
    def move(transaction):
        transaction.delete("old")
        transaction.set("new", 1)

    store.redis.set("old", 1)
    store.redis.config_set("maxmemory", 1)
    with pytest.raises(OutOfMemoryError):
        atomically(store.redis, move)
    assert store.redis.mget("old", "new") == [b"1", None]
    atomically(store.redis, move, essential=True)
    assert store.redis.mget("old", "new") == [None, b"1"]
