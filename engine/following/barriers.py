"""When a plan's events cannot happen, because a track is closed or the train has broken down."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from engine.following.course import Course
from schemas.disruption import Blockade, Breakdown


class Barriers:
    def __init__(
        self, course: Course, blockades: Sequence[Blockade] = (), breakdowns: Sequence[Breakdown] = ()
    ) -> None:
        windows: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for blockade in blockades:
            for event in _events_closed(course, blockade):
                windows[event].append((blockade.start, blockade.end))
        self.closed = frozenset(windows)
        """The events that use a track which is closed at some time."""
        for breakdown in breakdowns:
            if (stuck := stuck_event(course, breakdown)) is not None:
                windows[stuck].append((0, breakdown.until))
        self.windows = {event: sorted(own) for event, own in windows.items()}

    def clear_from(self, event: int, time: int) -> int:
        """The first moment from `time` on at which the event can happen."""
        for start, end in self.windows.get(event, ()):
            if start <= time < end:
                time = end
        return time


def stuck_event(course: Course, breakdown: Breakdown) -> int | None:
    """What the broken-down train cannot do: leave its station, or reach the next."""
    way = {breakdown.from_, breakdown.to}
    fitting = []
    for event in course.events_of(breakdown.train):
        leg = course.legs[event // 2]
        if {leg.from_, leg.to} == way if event % 2 else leg.from_ == breakdown.station:
            fitting.append(event)
    return min(fitting, key=lambda event: abs(course.time[event] - breakdown.at), default=None)


def _events_closed(course: Course, blockade: Blockade) -> Iterator[int]:
    network = course.request.network
    if blockade.station is not None:
        closed = blockade.closes(network.station_by_id[blockade.station].tracks)
        at_station = course.events_at(blockade.station)
        yield from (e for e in at_station if (e % 2 or course.starts(e)) and course.platform_of(e) in closed)
        return
    for part in course.request.parts_of(blockade):
        ends = part.from_ or "", part.to or ""
        closed = part.closes(network.section_between[ends].tracks)
        departures = course.departures_over.get(frozenset(ends), ())
        yield from (event for event in departures if course.legs[event // 2].track in closed)
