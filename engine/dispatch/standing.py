"""The orders that turn the undisturbed day into one plan.

Staff who have no order do this. A train runs as the undisturbed day has it, and if late, as quickly as the
timetable allows. Its unit comes off the usual train, and stays on its platform unless it goes by the yard.

An order's id is made of what it tells, before it is cut down to what still lies ahead. So it does not
depend on `now`, and two plans share an id where they share the order.
"""

from collections.abc import Callable, Iterator, Sequence
from hashlib import blake2s
from itertools import groupby
from typing import Any, NamedTuple

from engine.dispatch.journeys import Hop, Journey, Move, Plan, Run
from schemas.clock import Clock
from schemas.dispatch import Order, OrderKind
from schemas.reasons import Cause, CauseCode, Effect
from schemas.result import TrainChange

KNOCK_ON: frozenset[CauseCode] = frozenset(
    {
        "speed_restriction",
        "broken_down",
        "reported_late",
        "unit_late",
        "awaits_unit",
        "follows",
        "awaits_platform",
        "extra_stop",
    }
)


class _Call(NamedTuple):
    station: str
    stop: int
    time: int
    platform: int | None
    """None where it needs no order."""
    next_train: str | None = None


class Standing:
    """`was_cancelled` says whether staff already know that a train does not run a hop."""

    def __init__(self, plan: Plan, usual: Plan, now: int, was_cancelled: Callable[[str, Hop], bool]) -> None:
        self.plan, self.usual, self.now, self.was_cancelled = plan, usual, now, was_cancelled
        summary = plan.result.summary
        self.changes = {change.train: change for change in summary.changes} if summary else {}

    def orders(self) -> list[Order]:
        """In time order. What was over before `now` is left out."""
        orders = [*self._after_service(), *self._buses()]
        for journey in self.plan.journeys:
            if not journey.planned:
                orders += self._empty_run(journey)
                continue
            differs = journey is not self.usual.journey_of[journey.train]
            if differs:
                orders += self._cancellations(journey)
            for run in journey.runs:
                orders += self._unit(run)
                if differs:
                    orders += self._lost_time(journey, run)
                    orders += self._diversions(run)
                    orders += self._tracks(run)
                orders += self._platforms(run, differs)
            orders += self._calls(journey)
            orders += self._withdrawal(journey)
        return sorted(orders, key=lambda order: order.time)

    def _cause(self, train: str, *effects: Effect) -> Cause | None:
        reasons = self.changes[train].reasons if train in self.changes else []
        return next((reason.cause for reason in reasons if reason.effect in effects), None)

    def _cancellations(self, journey: Journey) -> Iterator[Order]:
        """One order for each stretch that the train does not run: `end` if it runs up to there."""
        train, cause = journey.train, self._cause(journey.train, "cancelled", "cut")
        reported = cause is not None and cause.code == "reported_cancelled"
        moves = [move for run in journey.runs for move in run.moves]
        lost = set(journey.cancelled) - {h for m in moves for h in journey.planned[m.stop : m.to_stop]}
        stretches = [list(hops) for gone, hops in groupby(journey.planned, lost.__contains__) if gone]
        after = {hops[0].stop: hops for hops in stretches}
        ends = [(run, after.pop(run.moves[-1].to_stop, [])) for run in journey.runs if run.ends_short]
        for run, hops in [*ends, *((None, hops) for hops in after.values())]:
            ahead = [
                hop
                for hop in hops
                if hop.departure >= self.now or not (reported or self.was_cancelled(train, hop))
            ]
            end = run and self._end(run, hops, cause)
            if end and (
                end.time >= self.now
                or (not end.yard and (end.until or 0) >= self.now)
                or (hops and not self.was_cancelled(train, hops[0]))
            ):
                yield end
            elif ahead:
                order = _over("cancel", train, hops, ahead, cause=cause)
                yield order.model_copy(update={"id": end.id}) if end else order

    def _end(self, run: Run, hops: list[Hop], cause: Cause | None) -> Order:
        move, after = run.moves[-1], self.plan.next_run.get(run)
        has_yard = self.plan.request.network.station_by_id[move.destination].yard
        yard = after.moves[0].leg.from_yard if after else has_yard and not self._cause(run.train, "withdrawn")
        onto = after if after and not yard else None
        to_stop = hops[-1].to_stop if hops else None
        if cause and cause.code == "broken_down" and not self._cause(run.train, "withdrawn"):
            cause = None  # The unit has recovered, and goes on to other work or the yard.
        return Order(
            id=_id("end", run.train, move.to_stop, to_stop, move.leg.to_platform, yard, onto and onto.train),
            time=Clock(move.arrival),
            station=move.destination,
            kind="end",
            train=run.train,
            unit=move.leg.unit,
            platform=move.leg.to_platform,
            to=hops[-1].destination if hops else None,
            stop=move.to_stop,
            to_stop=to_stop,
            other_train=after.train if after else None,
            later_trains=self._later_trains(onto) if onto else None,
            until=Clock(after.moves[0].departure) if after else None,
            minutes=(after.moves[0].late_leaving / 60 or None) if after else None,
            yard=yard,
            cause=cause,
        )

    def _usual_run(self, run: Run) -> Run | None:
        journey = self.usual.journey_of.get(run.train)
        return journey.runs[0] if journey and journey.runs else None

    def _turns_as_usual(self, run: Run) -> bool:
        usual = self._usual_run(run)
        if usual is None or run.starts_short or run.moves[0].leg.from_yard != usual.moves[0].leg.from_yard:
            return False
        before, usual_before = self.plan.previous_run.get(run), self.usual.previous_run.get(usual)
        if before and usual_before:
            return before.train == usual_before.train and not before.ends_short
        return before is usual_before and run.moves[0].leg.unit == usual.moves[0].leg.unit

    def _later_trains(self, run: Run) -> list[str] | None:
        trains = []
        while (following := self.plan.next_run.get(run)) and self._turns_as_usual(following):
            run, usual = following, self._usual_run(following)
            if usual and usual.moves[0].leg.unit != run.moves[0].leg.unit:
                trains.append(run.train)
        return trains or None

    def _is_told_by_end(self, run: Run) -> bool:
        before = self.plan.previous_run.get(run)
        return bool(before and before.ends_short and not run.moves[0].leg.from_yard)

    def _unit(self, run: Run) -> Iterator[Order]:
        if run.moves[0].departure < self.now or self._turns_as_usual(run) or self._is_told_by_end(run):
            return
        cause = self._cause(run.train, "cut") if run.starts_short else None
        yield self._setting_off("start" if run.starts_short else "unit", run, cause=cause)

    def _setting_off(self, kind: OrderKind, run: Run, *told: object, **fields: Any) -> Order:
        move, before = run.moves[0], self.plan.previous_run.get(run)
        leg, source = move.leg, ("after", before.train) if before else move.leg.unit
        return Order(
            id=_id(kind, run.train, move.stop, source, leg.from_platform, leg.from_yard, *told),
            time=Clock(move.departure),
            station=move.origin,
            kind=kind,
            train=run.train,
            stop=move.stop,
            unit=leg.unit,
            platform=leg.from_platform,
            other_train=before.train if before else None,
            later_trains=self._later_trains(run),
            yard=leg.from_yard,
            **fields,
        )

    def _lost_time(self, journey: Journey, run: Run) -> Iterator[Order]:
        """An order wherever the train loses time; carrying a delay onwards needs none."""
        request, train = self.plan.request, run.train
        stops, change = request.train_by_id[train].stops, self.changes.get(train, TrainChange(train=train))
        causes = {(wait.stop, wait.event): wait.cause for wait in change.waits}

        def order(kind: OrderKind, move: Move, time: int, cause: Cause | None, **fields: Any) -> Order:
            return Order(
                id=_id(kind, train, move.stop, fields["until"]),
                knock_on=cause is not None and cause.code in KNOCK_ON,
                time=Clock(time),
                station=move.origin,
                kind=kind,
                train=train,
                stop=move.stop,
                cause=cause,
                **fields,
            )

        for before, move in zip([None, *run.moves], run.moves, strict=False):
            if move.planned is None or move.arrival < self.now:
                continue
            here, there, ready = stops[move.stop], stops[move.to_stop], move.planned.departure
            if before and journey.stated:
                dwell = ready - (here.arrival or 0)
                if here.station in journey.stated.extra_stops:
                    dwell += round(60 * request.rules.stop_time)
                else:
                    dwell = _least(
                        dwell, 0 if here.station in journey.stated.skipped_stops else here.min_dwell
                    )
                ready = max(ready, before.arrival + dwell)
            if move.departure != ready and move.departure >= self.now:
                yield order(
                    "hold",
                    move,
                    min(ready, move.departure),
                    causes.get((move.stop, "departure")),
                    platform=move.leg.from_platform,
                    until=Clock(move.departure),
                    minutes=move.late_leaving / 60,
                )
            running = _least(move.planned.arrival - move.planned.departure, there.min_run)
            if move.arrival != max(move.planned.arrival, move.departure + running):
                yield order(
                    "slow",
                    move,
                    move.departure,
                    causes.get((move.to_stop, "arrival")),
                    to=move.destination,
                    to_stop=move.to_stop,
                    until=Clock(move.arrival),
                    minutes=move.late_arriving / 60,
                )

    def _diversions(self, run: Run) -> Iterator[Order]:
        for stops, stretch in groupby(run.moves, lambda m: m.leg.diverted and (m.stop, m.to_stop)):
            if stops and (moves := list(stretch))[-1].arrival >= self.now:
                path = {"via": [move.origin for move in moves[1:]], "legs": [move.leg for move in moves]}
                cause = self._cause(run.train, "diverted")
                yield _over("divert", run.train, moves, moves, _path(moves), cause=cause, **path)

    def _tracks(self, run: Run) -> Iterator[Order]:
        usual = self._usual_run(run)

        def change(move: Move) -> tuple[int | None, bool] | None:
            if usual and move.planned and move.leg.track != usual.moves[move.stop].leg.track:
                return move.leg.track, move.leg.wrong_line
            return None

        for changed, stretch in groupby(run.moves, change):
            moves = list(stretch)
            if changed and (ahead := [move for move in moves if move.departure >= self.now]):
                track, wrong = changed
                cause = self._cause(run.train, "wrong_line") if wrong else None
                kind: OrderKind = "wrong_line" if wrong else "track"
                yield _over(kind, run.train, moves, ahead, track, track=track, cause=cause)

    def _platforms(self, run: Run, differs: bool) -> Iterator[Order]:
        """One order for each row of stations at which the train takes the same unusual platform."""
        usual, first = self._usual_run(run), run.moves[0]
        if usual is None:
            return
        calls = []
        if first.planned and self._turns_as_usual(run):
            before = None if first.leg.from_yard else self.plan.previous_run.get(run)
            expected = before.moves[-1].leg.to_platform if before else usual.moves[0].leg.from_platform
            if first.leg.from_platform != expected:
                calls.append(_Call(first.origin, first.stop, first.departure, first.leg.from_platform))
        for move in run.moves if differs else ():
            last, platform = move is run.moves[-1], move.leg.to_platform
            told = move.planned is None or (last and run.ends_short)
            if told or platform == usual.moves[move.stop].leg.to_platform:
                platform = None
            after = self.plan.next_run.get(run) if last else None
            stays = after.train if after and not after.moves[0].leg.from_yard else None
            calls.append(_Call(move.destination, move.to_stop, move.arrival, platform, stays))
        for (platform, next_train), stretch in groupby(calls, lambda call: (call.platform, call.next_train)):
            row = list(stretch)
            if platform and (ahead := [call for call in row if call.time >= self.now]):
                yield Order(
                    id=_id("platform", run.train, row[0].stop, row[-1].stop, platform),
                    time=Clock(ahead[0].time),
                    station=ahead[0].station,
                    kind="platform",
                    train=run.train,
                    platform=platform,
                    stop=ahead[0].stop,
                    to=ahead[-1].station if ahead[1:] else None,
                    to_stop=ahead[-1].stop if ahead[1:] else None,
                    other_train=next_train,
                )

    def _calls(self, journey: Journey) -> Iterator[Order]:
        stated = journey.stated
        if not stated or not (stated.extra_stops or stated.skipped_stops):
            return
        kinds: dict[str, OrderKind] = dict.fromkeys(stated.extra_stops, "extra_stop")
        kinds |= dict.fromkeys(stated.skipped_stops, "skip_stop")
        for run in journey.runs:
            for move, onward in zip(run.moves, run.moves[1:], strict=False):
                if (kind := kinds.get(move.destination)) and onward.departure >= self.now:
                    yield Order(
                        id=_id(kind, journey.train, move.to_stop),
                        time=Clock(move.arrival),
                        station=move.destination,
                        kind=kind,
                        train=journey.train,
                        stop=move.to_stop,
                        platform=move.leg.to_platform,
                    )

    def _withdrawal(self, journey: Journey) -> Iterator[Order]:
        cause = self._cause(journey.train, "withdrawn")
        if cause and cause.until is not None and cause.until >= self.now:
            station = cause.station or cause.to or ""
            yield Order(
                id=_id("withdraw", journey.train, station, cause.until),
                time=cause.until,
                station=station,
                kind="withdraw",
                train=journey.train,
                unit=journey.runs[0].moves[-1].leg.unit if journey.runs else None,
                until=cause.until,
                cause=cause,
            )

    def _empty_run(self, journey: Journey) -> Iterator[Order]:
        for run in journey.runs:
            if (moves := run.moves)[-1].arrival >= self.now:
                yield self._setting_off(
                    "empty_run",
                    run,
                    _path(moves),
                    to=moves[-1].destination,
                    via=[move.origin for move in moves[1:]],
                    minutes=(moves[-1].arrival - moves[0].departure) / 60,
                    legs=[move.leg for move in moves],
                )

    def _after_service(self) -> Iterator[Order]:
        """These follow the day's last arrival."""
        arrivals = (run.moves[-1].arrival for each in self.plan.journeys for run in each.runs)
        close = max(self.now, max(arrivals, default=0))
        for empty in self.plan.result.rolling_stock.empty_runs:
            yield Order(
                id=_id("empty_run", empty.unit, empty.route),
                time=Clock(close),
                station=empty.route[0],
                kind="empty_run",
                unit=empty.unit,
                to=empty.route[-1],
                minutes=empty.minutes,
            )

    def _buses(self) -> Iterator[Order]:
        buses = self.plan.result.buses
        by_bus = sorted(buses.trips if buses else (), key=lambda trip: (trip.bus, trip.departure))
        for bus, group in groupby(by_bus, lambda trip: trip.bus):
            trips = list(group)
            if ahead := [trip for trip in trips if trip.departure >= self.now]:
                yield Order(
                    id=_id("bus", bus, [(trip.from_, trip.to, trip.departure) for trip in trips]),
                    time=ahead[0].departure,
                    station=ahead[0].from_,
                    kind="bus",
                    to=ahead[0].to,
                    until=ahead[-1].arrival,
                    bus=bus,
                    trips=ahead,
                )


def _id(kind: str, *told: object) -> str:
    return f"{kind}-{blake2s(repr(told).encode(), digest_size=6).hexdigest()}"


def _least(seconds: int, minutes: float | None) -> int:
    return seconds if minutes is None else min(seconds, round(60 * minutes))


def _path(moves: list[Move]) -> list[object]:
    return [(m.destination, m.departure, m.arrival, m.leg.track, m.leg.to_platform) for m in moves]


def _over(
    kind: OrderKind, train: str, whole: Sequence[Hop], ahead: Sequence[Hop], *told: object, **fields: Any
) -> Order:
    """An order for a stretch of the train's route, of which `ahead` remains."""
    return Order(
        id=_id(kind, train, whole[0].stop, whole[-1].to_stop, *told),
        time=Clock(ahead[0].departure),
        station=ahead[0].origin,
        kind=kind,
        train=train,
        to=ahead[-1].destination,
        stop=ahead[0].stop,
        to_stop=ahead[-1].to_stop,
        **fields,
    )
