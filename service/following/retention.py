"""Following's share in retention and deletion."""

from collections.abc import Iterator
from functools import partial
from time import time

from service.following.records import DayKey, Records
from workers.store import Store
from workers.transactions import Transaction, atomically

AT_WORK_SECONDS = 3 * 86_400
"""A desk that has changed within this time keeps the jobs that it names."""


def needs(store: Store) -> Iterator[str]:
    records = Records(store)
    live = {DayKey(name, watch.date) for name, watch in records.watches().items()}
    for key in live.union(records.desks(after=time() - AT_WORK_SECONDS)):
        if desk := records.desk(key):
            yield from (each.id for each in (desk.solving, desk.offer and desk.offer.solved) if each)
            yield from (life.id for life in desk.unclosed if key in live)


def tidy(store: Store, before: float) -> None:
    def forget(key: DayKey, transaction: Transaction) -> None:
        records = Records(store, transaction)
        if records.watch(key.network_id).date != key.date or key.date is None:
            records.forget_day(key)

    for key in Records(store).desks(before=before) if before else ():
        atomically(store.redis, partial(forget, key), essential=True)


def forget_job(store: Store, job_id: str, transaction: Transaction) -> None:
    """An incident that is deleted before any plan for it was accepted was reported by mistake."""
    found = store.read(job_id)
    about = found[0].summary.model_dump() if found else {}
    if about.get("network_id") and about.get("chain") == job_id and not about.get("proposed"):
        records, key = (
            Records(store, transaction),
            DayKey.parse(f"{about['network_id']}:{about['date'] or ''}"),
        )
        desk = records.desk(key)
        life = desk and desk.life(job_id)
        if desk and life and not life.known_to_passengers:
            desk.lives.remove(life)
            if life.status != "closed":
                desk.announce("changed", f"{life.title}: the report has been deleted.")
            records.put_desk(key, desk)


def forget_network(store: Store, network_id: str, transaction: Transaction) -> None:
    records = Records(store, transaction)
    for key in records.desks():
        if key.network_id == network_id:
            records.forget_day(key)
    records.forget_watch(network_id)
