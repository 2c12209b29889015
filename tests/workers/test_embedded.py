import pytest
from redis import Redis, ResponseError

from tests.live import eventually
from workers import disk
from workers.embedded import CannotStart, embedded_server
from workers.room import fullness_in, room_of


def torn(folder, tail):
    with embedded_server(folder) as server, Redis.from_url(server.url) as redis:
        redis.set("acknowledged", b"ends in zero\0")
    (path,) = folder.glob("appendonlydir/*.incr.aof")
    path.write_bytes(path.read_bytes() + tail)


def acknowledged(folder):
    with embedded_server(folder) as server, Redis.from_url(server.url) as redis:
        return redis.get("acknowledged") == b"ends in zero\0"


@pytest.mark.parametrize("tail", [bytes(2_500_000), b"*3\r\n$3\r\nSET\r\n$4\r\nha" + bytes(4096)], ids=len)
def test_a_zero_filled_tail_is_cut_off_at_the_start(tmp_path, caplog, tail):
    torn(tmp_path, tail)
    assert acknowledged(tmp_path)
    assert "zero bytes" in caplog.text


def test_other_damage_names_the_command_that_mends_it(tmp_path, railmend):
    torn(tmp_path / "data", b"rubbish\r\n" * 9)
    with pytest.raises(CannotStart, match="railmend repair --data-dir"):
        acknowledged(tmp_path / "data")
    run = railmend("repair", "--data-dir", "data")
    assert (run.returncode, "Cut off 81 bytes" in run.stdout + run.stderr) == (0, True)
    assert acknowledged(tmp_path / "data")
    assert [path.read_bytes()[-9:] for path in tmp_path.glob("data/damaged-*")] == [b"rubbish\r\n"]


def test_on_a_full_disk_the_server_is_read_until_there_is_room(
    redis_server, store, tmp_path, monkeypatch, caplog
):
    store.folder, free = tmp_path / "redis", disk.free_bytes
    store.redis.set("kept", 1)
    assert (store.folder / "reserve").exists()
    monkeypatch.setattr(disk, "free_bytes", lambda folder: 0)
    redis_server.child.process.kill()  # As it ends itself when a write fails.
    redis_server.child.process.wait()
    redis_server.revive()
    assert f"The disk that holds {store.folder} is full" in caplog.text
    assert not (store.folder / "reserve").exists()
    assert eventually(lambda: store.redis.get("kept")) == b"1"
    with pytest.raises(ResponseError) as refused:
        store.redis.set("more", 1)
    assert fullness_in(refused.value, store).cause == room_of(store).full.cause == "disk-full"

    monkeypatch.setattr(disk, "free_bytes", free)
    redis_server.revive()
    assert store.redis.set("more", 1)
    assert (room_of(store).full, store.redis.config_get("appendfsync")) == (None, {"appendfsync": "always"})
