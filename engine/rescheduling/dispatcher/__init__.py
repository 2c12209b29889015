"""The forward dispatcher: turns a few decisions into times and tracks that keep the hard rules.

It needs no solver and does not mind how many trains are late. Left to itself it is first come, first served.
"""

from typing import NamedTuple

import numpy as np

from engine.kernel import LIBRARY, NONE, Compiled, by_name, filled, ints
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.columns import PlanColumns
from engine.rescheduling.dispatcher.decisions import Decisions
from engine.rescheduling.dispatcher.incident import first_places, incident_tables, state_at_now
from engine.rescheduling.dispatcher.railway import railway_tables
from engine.rescheduling.facts.schedule import BusRun, Schedule, as_expected

UNIT_WAIT_MINUTES = 60
"""Unless told otherwise, a train that has had no unit for this long is cancelled."""
CALM_MINUTES = 30
"""A day that has been on time for this long, on top of the longest turn, stays so."""
_STRIDE, _UNIT_WAIT, _SETTLES_AT = 1, 2, 7
"""Places in `Settings` of dispatcher.h."""


class Tally(NamedTuple):
    """What a run adds up to. Times are steps."""

    delay_cost: float
    cancel_cost: float
    delay: float
    over_limit: float
    """Past the delay limit, over all events."""
    past_recovery: float
    """How many events are late, or legs cancelled, after τ3."""
    waits_on_the_line: float
    wrong_line: float
    trains: float
    cuts: float
    """Stretches cancelled, calls changed and empty runs."""
    misplaced: float
    from_force: float
    """Running time cancelled or restored, and delay added, against the plan in force."""
    trains_from_force: float
    stuck: float
    """Trains that can never move, and broken rules. Only a run with none is a plan."""
    fingerprint: float
    """The same for runs that give passengers the same trains."""


class Dispatcher:
    def __init__(self, replay: Replay) -> None:
        self.replay, self.day = replay, (day := replay.day)
        self.plan = PlanColumns(day)
        self.plan.follow(as_expected(day))
        self.tables = railway_tables(day, day.request.rules)
        self.tables |= incident_tables(replay, self.tables["planned"], self.tables["planned_track"])
        self.planned, self.planned_track = ints(self.tables["planned"]), ints(self.tables["planned_track"])
        self.track, self.cause = ints(self.tables["past_track"]), filled(len(day.planned), NONE)
        """`cause` is, by event, a leg that it had to wait for."""
        self.waited_until = filled(len(day.planned))
        """By departure: until when it may wait for a unit in any case."""
        self.decisions = Decisions(day, self.plan, self._enlist)
        self._upset, self._tally = filled(len(day.stations) + len(day.sections)), np.zeros(len(Tally._fields))
        longest_turn = int(self.tables["stations"][:, 3:].max())
        self._settings = ints(
            [
                day.now,
                1,
                0,
                day.grid.at_least(day.request.rules.stop_time),
                day.recovery,
                day.planned_legs,
                day.grid.at_least(CALM_MINUTES) + longest_turn,
                day.reopens,
                day.request.in_force is not None,
            ]
        )
        own = {"track": self.track, "cause": self.cause, "waited_until": self.waited_until}
        own |= {"upset": self._upset, "settings": self._settings}
        self._compiled = Compiled(
            "dispatcher",
            {**self.tables, **self.plan.by_name, **self.decisions.by_name, **own, "tally": self._tally},
        )
        for train in (*day.off_plan, *day.empties):
            self._enlist(train.index)
        self._watch(*first_places(replay))
        self.decisions.reset()

    def run(self, unit_wait: float = UNIT_WAIT_MINUTES, whole_strides: bool = False) -> Tally:
        """Run the rest of the day under the decisions, into `plan`.

        Without `whole_strides`, delays die out even where trains have less than a stride to spare.
        """
        self._settings[_STRIDE] = self.day.grid.stride if whole_strides else 1
        self._settings[_UNIT_WAIT] = self.day.grid.at_least(unit_wait)
        while count := LIBRARY.dispatcher_run(self._compiled.address):
            upset = self._upset[:count].tolist()
            self._watch({place for place in upset if place >= 0}, {~place for place in upset if place < 0})
        return Tally._make(self._tally.tolist())

    def schedule(self, buses: tuple[BusRun, ...] = ()) -> Schedule:
        """Of the last run."""
        plan, day = self.plan, self.day
        changed = plan.changed_legs
        runs = plan.runs[changed].astype(bool)
        events = (2 * changed[runs, None] + (0, 1)).ravel()
        events = events[plan.time[events] != self.planned[events]]
        moved = dict(zip(events.tolist(), plan.time[events].tolist(), strict=True))
        other = np.flatnonzero((self.track != self.planned_track) & (plan.runs > 0))
        running = changed[runs]
        return Schedule(
            day,
            moved,
            frozenset(changed[runs != (changed < day.planned_legs)].tolist()),
            tracks=dict(zip(other.tolist(), self.track[other].tolist(), strict=True)),
            calls=frozenset((2 * running[plan.calls[running] > 0] + 1).tolist()),
            buses=buses,
        )

    def _enlist(self, train: int) -> None:
        LIBRARY.dispatcher_enlist(self._compiled.address, train)

    def _watch(self, stations: set[int], sections: set[int]) -> None:
        places, settles_at = state_at_now(self.replay, stations, sections, self.tables)
        self._settings[_SETTLES_AT] = max(settles_at, int(self._settings[_SETTLES_AT]))
        LIBRARY.dispatcher_watch(self._compiled.address, *by_name(places))
