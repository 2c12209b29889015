"""Prepare a day before any incident needs it."""

from collections.abc import Iterator

from engine.passengers.judge import judge_of
from engine.rescheduling.admission import crowds
from engine.rescheduling.dispatcher.railway import railway_tables
from engine.rescheduling.facts.plain import plain_day, weighted_trains
from engine.rescheduling.parts import uneven_trains
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.report.passengers import seats_by_leg
from engine.rescheduling.report.rolling_stock import quickest_hops
from engine.rescheduling.report.undisturbed import undisturbed
from engine.rescheduling.verifier import warm_verifier
from engine.rescheduling.verifier.passengers.recount import planned_journeys
from schemas.request import Rules
from schemas.result import Result

BYTES_PER_STOP = 3_000
BYTES_PER_TRAIN = 5_000
BYTES_PER_PLACE = 4_000
BYTES_PER_FLOW = 1_500


def warm(prepared: PreparedDay, rules: Rules | None = None) -> None:
    """Make every part that an incident under these rules would otherwise have to wait for."""
    for _ in preparing(prepared, rules or Rules()):
        pass


def preparing(prepared: PreparedDay, rules: Rules) -> Iterator[None]:
    """As `warm`, with a pause after each large part, at which a caller may give up."""
    plain = plain_day(prepared, rules)
    yield
    usual = undisturbed(plain).result
    yield
    if prepared.railway.demand is not None or rules.objective == "passengers":
        judge_of(plain, rules, prepared.railway.demand)
        seats_by_leg(plain)
        yield
        planned_journeys(prepared, rules)
        yield
    warm_verifier(prepared, rules, usual)
    yield
    weighted_trains(plain, rules.cancel_weight)
    quickest_hops(plain)
    uneven_trains(plain)
    crowds(plain)
    railway_tables(plain, rules)
    prepared.train_by_id, plain.planned_array, plain.blocks  # noqa: B018


def undisturbed_result(prepared: PreparedDay, rules: Rules | None = None) -> Result:
    """The timetable with its tracks, platforms and units. Plans share the objects that they do not change."""
    return undisturbed(plain_day(prepared, rules or Rules())).result


def warm_bytes(prepared: PreparedDay) -> int:
    """About how much memory the day takes, railway included, once it is warm for one set of rules."""
    railway = prepared.railway
    trains, network = railway.timetable.trains, railway.network
    return (
        BYTES_PER_STOP * sum(len(train.stops) for train in trains)
        + BYTES_PER_TRAIN * len(trains)
        + BYTES_PER_PLACE * (len(network.stations) + len(network.sections))
        + BYTES_PER_FLOW * len(railway.demand or ())
    )
