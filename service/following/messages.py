"""Taking in a live message, pushed or polled. All of it blocks."""

import datetime as dt
import uuid
from hashlib import sha256
from typing import Literal
from zoneinfo import ZoneInfo

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.errors import FeedError
from engine.feeds.evidence import take_message
from engine.feeds.messages import message_time, read_message
from engine.feeds.service_days import LATE_AT_NIGHT_SECONDS, day_of
from engine.following.life import carried_over
from engine.following.positions import with_positions
from engine.following.watch import REAL_TIME, REWIND, REWINDS, STALE_SECONDS, Watch, service_periods
from engine.replanning.revising import is_sound
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock, day_start
from schemas.disruption import DEFAULT_RECOVERY_SECONDS
from schemas.evidence import Ledger
from schemas.incident import MAX_UNMATCHED_SHOWN
from schemas.situation import Receipt
from schemas.stored_network import NetworkSummary
from service.following.records import DayKey, Evidence, Records
from service.following.reviewing import review
from service.following.scene import wall_clock
from service.networks import day_on, find_network
from workers.days import prepared_day, want_warm
from workers.measures import MESSAGES
from workers.networks import Networks
from workers.store import Store
from workers.transactions import Transaction, atomically

Outcome = Literal["news", "repeat", "older", "empty"]

_STAMP_AHEAD_SECONDS = 10
_YEARS = range(1971, 2999)
_ROLL_AHEAD = dt.timedelta(seconds=DEFAULT_RECOVERY_SECONDS)


def receive(store: Store, network_id: str, data: bytes) -> Receipt:
    """Store what the message says, and see whether it calls for a plan. Raises `FeedError`."""
    network, message = find_network(Networks(store), network_id), read_message(data)
    if not network.timezone:
        raise FeedError(f"Network {network.id!r} has no time zone, so live times cannot be put on its day.")
    came = wall_clock()
    made = message_time(message) or came
    if made.year not in _YEARS:
        raise FeedError(f"The message's timestamp is in the year {made.year}; it should count seconds.")
    receipt = atomically(
        store.redis, lambda transaction: _take(store, network, message, made, came, transaction)
    )
    receipt.planning = review(store, DayKey(network.id, receipt.date))
    return receipt


def note_poll(store: Store, network_id: str, problem: str | None, pace: float) -> None:
    def note(transaction: Transaction) -> None:
        records = Records(store, transaction)
        watch = records.watch(network_id)
        if (watch.problem, watch.pace) != (problem, pace):
            watch.problem, watch.pace = problem, pace
            records.put_watch(network_id, watch)

    atomically(store.redis, note, essential=True)


def roll_over(store: Store, network_id: str) -> dt.date | None:
    """On real time the next day begins even if no message comes. Returns the day now followed."""

    def roll(transaction: Transaction) -> dt.date | None:
        records = Records(store, transaction)
        watch = records.watch(network_id)
        if watch.real_time and watch.date:
            network = find_network(Networks(store), network_id)
            if (date := _service_day(store, network, wall_clock(), watch.date)) > watch.date:
                _begin_day(store, network, watch, date, transaction)
                records.put_watch(network_id, watch)
        return watch.date

    return atomically(store.redis, roll)


def _take(
    store: Store,
    network: NetworkSummary,
    message: realtime.FeedMessage,
    made: dt.datetime,
    came: dt.datetime,
    transaction: Transaction,
) -> Receipt:
    records = Records(store, transaction)
    watch = records.watch(network.id)
    if watch.real_time and made - came > REAL_TIME:
        raise FeedError(f"The message is dated {made:%Y-%m-%d %H:%M} UTC, which is still to come.")
    kind, digest = _digest(message)
    same = watch.digests.get(kind) == digest
    if (
        watch.real_time
        and not same
        and made == watch.stamp
        and (came - made).total_seconds() > STALE_SECONDS / 2
    ):
        made = came  # The content moves on, though its timestamp stands still.
    else:
        watch.stamp = made
    behind = watch.made_at is not None and not watch.real_time and made < watch.made_at - REWIND
    watch.rewinds = watch.rewinds + 1 if behind else 0
    if rewound := watch.rewinds >= REWINDS:
        watch.made_at, watch.news_made_at, watch.rewinds = None, None, 0
    date = _service_day(store, network, max(made, watch.made_at or made), watch.date)
    if watch.date is None or date > watch.date or rewound:
        _begin_day(store, network, watch, date, transaction)
    date = watch.date or date
    zero = day_start(date, network.timezone or "")
    receipt = Receipt(outcome="older", now=Clock(0), date=date, matched=0, unmatched_count=0, unmatched=[])
    if made >= zero:
        timed = realtime.FeedMessage()
        timed.CopyFrom(message)
        timed.header.timestamp = int(made.timestamp())
        trips = _weigh(store, network, watch, timed, receipt, records)
        receipt.outcome = _outcome(watch, made, trips, same, kind)
        _keep_time(watch, receipt, trips, made, came, kind)
        watch.digests[kind] = digest
    receipt.now = Clock(max(0, int(((watch.clock(came) or made) - zero).total_seconds())))
    # Changed content needs a newer stamp, which must not run ahead however fast messages come.
    seconds = int(came.timestamp())
    watch.published = min(max(watch.published, seconds) + 1, seconds + _STAMP_AHEAD_SECONDS)
    records.put_watch(network.id, watch)
    store.count(MESSAGES.count(network.id, receipt.outcome), transaction)
    return receipt


def _digest(message: realtime.FeedMessage) -> tuple[str, str]:
    """What kind of message it is, and its content apart from the header."""
    only_positions = message.entity and not any(entity.HasField("trip_update") for entity in message.entity)
    content = sha256(b"".join(entity.SerializePartialToString() for entity in message.entity))
    return "positions" if only_positions else "updates", content.hexdigest()[:16]


def _outcome(watch: Watch, made: dt.datetime, trips: int, same: bool, kind: str) -> Outcome:
    newest = watch.newest.get(kind)
    if newest and made < newest:
        return "older"
    return "empty" if not trips else "repeat" if same and made == newest else "news"


def _keep_time(
    watch: Watch, receipt: Receipt, trips: int, made: dt.datetime, came: dt.datetime, kind: str
) -> None:
    if receipt.outcome == "older":
        return
    watch.made_at, watch.newest[kind] = max(made, watch.made_at or made), made
    watch.real_time |= watch.settings.clock == "auto" and abs(came - made) <= REAL_TIME
    # Positions do not make up for trip updates that have stopped.
    if kind == "updates" or "updates" not in watch.newest:
        watch.trips, watch.matched = trips, receipt.matched
        if receipt.outcome == "news":
            watch.news_made_at, watch.news_came_at = made, came


def _weigh(
    store: Store,
    network: NetworkSummary,
    watch: Watch,
    message: realtime.FeedMessage,
    receipt: Receipt,
    records: Records,
) -> int:
    """Add the message to the day's evidence. Returns how many trips it has."""
    prepared, known = _prepared(store, network, receipt.date), records.evidence(network.id, watch)
    ledger, key = known.ledger, DayKey(network.id, receipt.date)
    if watch.network_version != network.version:  # The timetable may be another.
        sound = {name: train for name, train in ledger.trains.items() if is_sound(name, train, prepared)}
        ledger, known = Ledger(trains=sound), Evidence()
        records.forget_evidence(key)
        watch.network_version, watch.epoch = network.version, uuid.uuid4().hex
    update = take_message(ledger, message, prepared)
    zero = message.header.timestamp - update.made
    watch.serial += 1
    fixes = with_positions(known.fixes, message, prepared, zero, update.made)
    records.put_evidence(key, known, Evidence(watch.epoch, watch.serial, update.ledger, fixes))
    receipt.matched, receipt.unmatched_count = update.matched, len(update.unmatched)
    receipt.unmatched = update.unmatched[:MAX_UNMATCHED_SHOWN]
    return update.trips


def _prepared(store: Store, network: NetworkSummary, date: dt.date) -> PreparedDay:
    return prepared_day(store, day_on(Networks(store), network, date).source)


def _service_day(
    store: Store, network: NetworkSummary, instant: dt.datetime, present: dt.date | None
) -> dt.date:
    zone = network.timezone or ""
    if instant.astimezone(ZoneInfo(zone)).date() == present:
        return present
    return day_of(
        instant,
        instant + _ROLL_AHEAD,
        zone,
        lambda date: _prepared(store, network, date).railway.timetable,
        LATE_AT_NIGHT_SECONDS,
    )


def _begin_day(
    store: Store, network: NetworkSummary, watch: Watch, date: dt.date, transaction: Transaction
) -> None:
    """What is still closed stays closed on the new day."""
    records, key, zone = Records(store, transaction), DayKey(network.id, date), network.timezone or ""
    day, zero = day_on(Networks(store), network, date), day_start(date, zone)
    if watch.date and date > watch.date and (old := records.desk(DayKey(network.id, watch.date))):
        desk = records.desk(key)
        if carried := carried_over(old, int((zero - day_start(watch.date, zone)).total_seconds()), desk):
            records.put_desk(key, carried)
    records.forget_evidence(key)
    want_warm(day.source, transaction)
    watch.date, watch.network_version, watch.epoch, watch.newest = date, network.version, uuid.uuid4().hex, {}
    watch.service = service_periods(prepared_day(store, day.source).railway.timetable, zero.timestamp())
