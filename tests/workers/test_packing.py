import json
import random

import pytest

from engine.examples import retiro_tigre
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import Clock
from schemas.request import Request
from workers import packing
from workers.cache import Cache
from workers.contents import Content, Contents, Gone
from workers.differences import Undisturbed, only_changes
from workers.transactions import atomically


@pytest.fixture(scope="module")
def planned():
    return undisturbed_result(PreparedDay(Request.model_validate(retiro_tigre())))


def with_late_trains(result, late):
    stations = [
        s.model_copy(update={"at_recovery": 99}) if i % 3 else s
        for i, s in enumerate(result.rolling_stock.stations)
    ]
    result = result.model_copy(
        update={"rolling_stock": result.rolling_stock.model_copy(update={"stations": stations})}
    )

    def delayed(train):
        legs = [leg.model_copy(update={"arrival": Clock(leg.arrival + 60)}) for leg in train.legs]
        return train.model_copy(update={"legs": legs, "extra_stops": ['a\n[0,1]\n,"b']})

    return result.model_copy(update={"trains": [delayed(t) if t.id in late else t for t in result.trains]})


def keep(store, packed, owner="owner"):
    def deed(transaction):
        transaction.set(owner, 1)
        for content in packed.needs:
            Contents(store).hold(content, owner, transaction)

    atomically(store.redis, deed)
    return packed.data


def test_any_plan_comes_back_whole_or_as_its_changes_from_the_stored_day_alone(planned):
    writer, ids, chance = Undisturbed.of(planned), [train.id for train in planned.trains], random.Random(1)
    reader = Undisturbed(Content(writer.content.data))
    for late in ([], ids[:1], ids[-1:], ids[1:-1], ids, *(chance.sample(ids, 40) for _ in range(3))):
        plan = with_late_trains(planned, late)
        plan = plan.model_copy(update={"alternatives": [with_late_trains(planned, ids[5:7])]})
        text = writer.write_result(plan)
        assert json.loads(reader.whole(text)) == plan.model_dump(mode="json")
        assert reader.read_result(text) == plan
        changes = json.loads(only_changes(text))
        assert {train["id"] for train in changes["trains"]} == set(late)
        assert [train["id"] for train in changes["alternatives"][0]["trains"]] == ids[5:7]
        assert changes["rolling_stock"]["workings"] == changes["rolling_stock"]["stations"] == []


def test_equal_copies_of_untouched_trains_are_left_out_too(planned):
    writer = Undisturbed.of(planned)
    assert writer.write_result(planned.model_copy(deep=True)) == writer.write_result(planned)


def test_a_revision_takes_the_room_of_its_news_however_much_has_piled_up(store):
    request, chance, stored, sizes = Request.model_validate(retiro_tigre()), random.Random(2), None, []
    reports = [
        {"train": train.id, "station": stop.station, "minutes": round(60 * chance.random(), 6)}
        for train in request.timetable.trains
        for stop in train.stops
    ]
    prepared = PreparedDay(request)
    for count in (2_600, 2_610, 2_620):
        revised = prepared.request({"state": {"delays": reports[:count]}})
        before = store.history_bytes()
        stored = keep(store, packing.pack_request(store, revised, None, stored))
        sizes.append(len(stored) + store.history_bytes() - before)
        assert packing.read_request(store, stored).state == revised.state
        assert json.loads(packing.request_json(store, stored)) == revised.model_dump(
            mode="json", exclude_unset=True
        )
    assert max(sizes[1:]) < sizes[0] / 10


def test_a_content_stays_while_any_owner_does_and_no_longer(store):
    contents, content = Contents(store), Content(b"railway")
    for owner in range(120):
        keep(store, packing.Packed(b"", [content]), f"owner {owner}")
    store.redis.delete(*(f"owner {owner}" for owner in range(119)))
    contents.sweep()
    store.redis.delete("owner 119")
    with contents.all_kept():
        contents.sweep()
    assert contents.read(content.digest) == b"railway"
    contents.sweep()
    assert store.history_bytes() == 0
    with pytest.raises(Gone):
        keep(store, packing.Packed(b"", [content.digest]))


def test_a_cache_lets_go_of_what_was_used_longest_ago():
    cache = Cache(budget=5)
    for key in ("aa", "bb", "aa", "cc"):
        cache.get(key, key.upper, len)
    assert [cache.peek(key) for key in ("aa", "bb", "cc")] == ["AA", None, "CC"]
