"""Which tracks a leg may use: by its direction, by what is closed, and by the line that its train is on."""

from engine.rescheduling.facts.day import Day


def permitted_tracks(day: Day, leg: int) -> tuple[int, ...]:
    """The tracks that the leg may take when nothing is closed, its own side first."""
    known = day.known_track.at(leg)
    return day.section_of[leg].usable[day.forward[leg]] if known is None else (known,)


def tracks_for(day: Day, leg: int, enters: int, leaves: int) -> tuple[int, ...]:
    """Those of them that are open to it at these times. Nothing is closed to a leg that has departed."""
    tracks = permitted_tracks(day, leg)
    for closure in () if day.happened[2 * leg] else day.section_of[leg].closures:
        if closure.bars(enters, leaves):
            tracks = tuple(track for track in tracks if track not in closure.tracks)
    return tracks


def keeps_line(day: Day, earlier: int, later: int) -> bool:
    """Whether a train that runs these two legs in turn has no points between them to change its line."""
    before, after = day.section_of[earlier], day.section_of[later]
    return (
        not day.station_of[2 * later].crossover and before is not after and before.tracks == after.tracks > 1
    )


def next_track(day: Day, leg: int, track: int, other: int) -> int:
    """The track of the train's leg `other` that lies on the same line as this track of `leg`."""
    return day.section_of[other].line(day.section_of[leg].line(track, day.forward[leg]), day.forward[other])


def keeps_order(day: Day, earlier: int, later: int, opposing: bool) -> bool:
    """Whether the train cannot pass another that is on its line, at the station between these two legs.

    A track beyond those of the line is a loop, where one train can overtake another.
    """
    has_loop = day.station_of[2 * later].tracks > day.section_of[later].tracks
    return keeps_line(day, earlier, later) and (opposing or not has_loop)
