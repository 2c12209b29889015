"""Which unit works each run. Units that a plan has swapped change back where they next stand side by side."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

from engine.rescheduling.assignment.inherited import Inherited
from engine.rescheduling.assignment.timetabled import UnitWorking
from engine.rescheduling.facts.day import Turn
from engine.rescheduling.facts.places import StationFacts
from engine.rescheduling.facts.schedule import Schedule

Source = int | str
"""Where a run gets its unit: an arrival, or the name of one in the day's stock."""


class Roster:
    """Follows only the units whose undisturbed workings a plan changes, and those that they could replace."""

    def __init__(
        self, inherited: Inherited, schedule: Schedule, turns: Mapping[int, Turn], turned: set[int]
    ) -> None:
        """`turns` has those that are not the undisturbed day's, and `turned` the stations looked at."""
        self.inherited, self.schedule, self.day = inherited, schedule, schedule.day
        self.plan, self._turned = inherited.timetabled, turned
        self._aside = {each.unit for each in self.day.request.state.standing_units}
        self.units_at: dict[int, list[UnitWorking]] = {}
        """For the stations that any of those units begins the day at, all that do."""
        self.workings: dict[str, UnitWorking] = {}
        """Of those units."""
        self.turns = {turn.departure: turn for turn in self._turns_in_play(turns)}
        """Of their runs."""
        cut = {self.day.train_of[leg] for leg in schedule.flipped}
        self._legs: dict[int, list[int] | range] = {
            departure: schedule.run_from(departure) if train in cut else train.legs
            for departure in self.turns
            for train in (self.day.train_of[departure >> 1],)
        }
        order = sorted(
            self.turns, key=lambda d: (schedule.times[d], schedule.times[2 * self._legs[d][-1] + 1], d)
        )
        self._wanted = {departure: self._earlier_unit(departure) for departure in order}
        self._due: dict[str | None, deque[int]] = {}
        for departure in order:
            self._due.setdefault(self._wanted[departure], deque()).append(departure)
        self._standing: dict[int, dict[Source, UnitWorking]] = {}
        for working in self.workings.values():
            self._standing.setdefault(working.station, {})[working.unit] = working
        self._source = self._first_sources(order)
        self._taker = {source: departure for departure, source in self._source.items()}
        self._ended_by = {2 * legs[-1] + 1: departure for departure, legs in self._legs.items()}
        for departure in order:
            self._set_off(departure)

    def _turns_in_play(self, turns: Mapping[int, Turn]) -> list[Turn]:
        day, plan, schedule = self.day, self.plan, self.schedule
        trains = {train.index for train in schedule.changed_trains}.union(day.replanned)
        trains.update(
            day.train_of[e >> 1].index for turn in turns.values() for e in turn[:2] if e is not None
        )
        in_play = {unit.unit: unit for index in sorted(trains) if (unit := plan.unit_of.get(index))}
        for index in sorted(self._turned | {unit.station for unit in in_play.values()}):
            self.units_at[index] = units = self._units_at(day.stations[index])
            names = {unit.unit for unit in units}
            in_play |= {unit.unit: unit for unit in plan.units_at[index] if unit.unit not in names}
            for position, unit in enumerate(units):
                if unit.unit in in_play or not unit.runs:
                    units[position] = self.workings[unit.unit] = replace(unit, runs=[])
        kept = (turn for unit in in_play.values() for turn, _ in unit.runs)
        return [*(turn for turn in kept if schedule.runs[turn.departure >> 1]), *turns.values()]

    def _units_at(self, station: StationFacts) -> list[UnitWorking]:
        """The undisturbed day's units keep their names, whatever others the incident brings."""
        usual = self.plan.units_at[station.index]
        if station.index not in self._turned:
            return usual.copy()
        stock, units = self.inherited.stocks[station.index].total, []
        for unit in usual:
            stock[unit.unit_type] -= 1
            if stock[unit.unit_type] >= 0:
                units.append(unit)
        more = enumerate(stock.elements(), start=len(usual) + 1)
        return units + [UnitWorking(f"{station.id}-{number}", kind, station.index) for number, kind in more]

    def _earlier_unit(self, departure: int) -> str | None:
        stated = self.day.in_force.at(departure >> 1)
        if stated and stated.unit:
            return stated.unit
        usual = self.plan.unit_of.get(self.day.train_of[departure >> 1].index)
        return usual.unit if usual else None

    def _first_sources(self, order: list[int]) -> dict[int, Source]:
        """A run that takes a unit from the stock has its earlier one if that is there, or else any other."""
        day = self.day
        sources: dict[int, Source] = {
            d: arrival for d in order if (arrival := self.turns[d].arrival) is not None
        }
        left = {station: dict(units) for station, units in self._standing.items()}
        for choosy in (True, False):
            for departure in (departure for departure in order if departure not in sources):
                units, kind = left[day.station_of[departure].index], day.unit_type(departure)
                for name, unit in units.items():
                    if unit.unit_type == kind and (name == self._wanted[departure] or not choosy):
                        sources[departure] = name
                        del units[name]
                        break
        return sources

    def _set_off(self, departure: int) -> None:
        if departure not in self._wanted:
            return
        day, wanted, own = self.day, self._wanted.pop(departure), self._source[departure]
        if isinstance(own, int):
            self._set_off(self._ended_by[own])  # Only a run that takes no time can still be waiting.
        self._due[wanted].remove(departure)
        standing = self._standing[day.station_of[departure].index]
        may_gain = standing[own].unit != wanted or wanted in self._aside
        if may_gain and (better := self._better(departure, wanted, standing)) is not None:
            if (other := self._taker.get(better)) is None:
                del self._taker[own]
            else:
                self._give(other, own)
            self._give(departure, better)
        unit, legs = standing.pop(self._source[departure]), self._legs[departure]
        unit.runs.append((self.turns[departure], legs))
        arrival = 2 * legs[-1] + 1
        self._standing.setdefault(day.station_of[arrival].index, {})[arrival] = unit

    def _give(self, departure: int, source: Source) -> None:
        self._source[departure], self._taker[source] = source, departure
        self.turns[departure] = self.turns[departure]._replace(
            arrival=source if isinstance(source, int) else None
        )

    def _better(
        self, departure: int, wanted: str | None, standing: dict[Source, UnitWorking]
    ) -> Source | None:
        """The run's earlier unit, or else one that spares a unit for its own next run from here."""
        station, own = self.day.station_of[departure], self._source[departure]
        if not self._may_change(departure):
            return None
        time = self.schedule.times[departure]
        aside = {
            each.unit for each in self.inherited.stocks[station.index].aside if each.start <= time < each.end
        }
        if aside:
            usable = {source: unit for source, unit in standing.items() if unit.unit not in aside}
            if own not in usable:
                sources = sorted(usable, key=lambda source: usable[source].unit != wanted)
                return next((s for s in sources if self._can_take(departure, s, usable[s])), None)
            standing = usable
        for source, unit in standing.items():
            if unit.unit == wanted and (source == own or self._can_take(departure, source, unit)):
                return None if source == own else source

        def is_due_here(source: Source) -> bool:
            due = self._due.get(standing[source].unit)
            return bool(
                due
                and self.day.station_of[due[0]] is station
                and self.turns[due[0]].direct == self.turns[departure].direct
            )

        if not is_due_here(own):
            return None
        return next(
            (s for s, unit in standing.items() if not is_due_here(s) and self._can_take(departure, s, unit)),
            None,
        )

    def _may_change(self, departure: int) -> bool:
        day, turn = self.day, self.turns[departure]
        closures = day.station_of[departure].closures
        is_firm = day.is_priced(turn) or departure in self.schedule.firm
        return not (day.happened[departure] or is_firm or (turn.direct and closures))

    def _is_sound(self, station: StationFacts, source: Source) -> bool:
        """An idle unit is not, where it may be one that has failed."""
        if station.index not in self._turned:
            return True
        stock = self.inherited.stocks[station.index]
        if isinstance(source, int):
            return source not in stock.settled and source not in stock.stalled
        return source in self._taker or not (stock.failed or self.day.withdrawn)

    def _can_take(self, departure: int, source: Source, unit: UnitWorking) -> bool:
        """Units of one type are alike if both wait in the yard, or both on a platform, and are ready."""
        day, times, direct = self.day, self.schedule.times, self.turns[departure].direct
        station, taker = day.station_of[departure], self._taker.get(source)
        if unit.unit_type != day.unit_type(departure) or not self._is_sound(station, source):
            return False
        if taker is not None and not (taker in self._wanted and self._may_change(taker)):
            return False
        on_platform = not station.yard if taker is None else self.turns[taker].direct
        needed = station.turn_direct if direct else station.turn_yard
        return on_platform == direct and (
            isinstance(source, str) or times[source] + needed <= times[departure]
        )
