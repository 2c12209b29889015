"""Rule 4: section tracks."""

from collections import defaultdict

from engine.rescheduling.verifier.journeys import Journey, Movement
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock
from schemas.network import Section


def check_sections(verdict: Verdict, journeys: list[Journey]) -> None:
    by_section: dict[int, list[Movement]] = defaultdict(list)
    section_of = verdict.day.section_of
    for journey in journeys:
        for run in journey.runs:
            for movement in run:
                by_section[section_of[movement.number].index].append(movement)
    for index, movements in by_section.items():
        section = verdict.request.network.sections[index]
        by_track: dict[int | None, list[Movement]] = defaultdict(list)
        for movement in sorted(movements):
            by_track[movement.leg.track].append(movement)
        for track, users in by_track.items():
            check_track(verdict, section, track, users)
            check_headways(verdict, section, users)
        check_closures(verdict, section, movements)
        check_past_tracks(verdict, section, index, movements)


def _place(section: Section) -> str:
    return f"{section.from_}–{section.to}"


def check_track(verdict: Verdict, section: Section, track: int | None, users: list[Movement]) -> None:
    place = _place(section)
    if track is None or not 1 <= track <= section.tracks:
        verdict.broken("track", f"{place} has no track {track}.", [user.train for user in users], place)
    elif section.directions and (way := section.directions[track - 1]) != "both":
        for user in users:
            if (user.leg.from_ == section.from_) != (way == "forward"):
                message = f"Train {user.train} runs against one-way track {track} of {place}."
                verdict.broken("one_way", message, [user.train], place)


def check_headways(verdict: Verdict, section: Section, users: list[Movement]) -> None:
    rules = verdict.request.rules
    same = verdict.seconds(section.headway_same, rules.headway_same)
    opposite = verdict.seconds(section.headway_opposite, rules.headway_opposite)
    reach = max(same, opposite)
    for position, first in enumerate(users, start=1):
        while position < len(users) and (second := users[position]).departure < first.arrival + reach:
            position += 1
            following = first.leg.from_ == second.leg.from_
            if not any(
                _keeps_distance(verdict, leader, follower, same if following else opposite)
                for leader, follower in ((first, second), (second, first))
            ):
                rule, what = (
                    ("headway_same", "follow too closely or overtake")
                    if following
                    else ("headway_opposite", "meet")
                )
                message = (
                    f"Trains {first.train} and {second.train} {what} on track {first.leg.track} "
                    f"of {_place(section)} at {Clock(second.departure)}."
                )
                verdict.broken(rule, message, [first.train, second.train], _place(section))


def _keeps_distance(verdict: Verdict, leader: Movement, follower: Movement, headway: int) -> bool:
    if leader.leg.from_ == follower.leg.from_:
        gaps = follower.departure - leader.departure, follower.arrival - leader.arrival
    else:
        gaps = (follower.departure - leader.arrival,) * 2
    if min(gaps) >= headway:
        return True
    lanes = verdict.inherited.lanes(verdict.day.section_of[leader.number])
    closer = lanes.closer.get((leader.number, follower.number))
    return closer is not None and all(
        gap >= least * verdict.grid.step for gap, least in zip(gaps, closer, strict=True)
    )


def check_closures(verdict: Verdict, section: Section, movements: list[Movement]) -> None:
    day, request, place, ends = verdict.day, verdict.request, _place(section), {section.from_, section.to}
    blockades = [blockade for blockade in request.closures() if {blockade.from_, blockade.to} == ends]
    restrictions = [slow for slow in request.speed_restrictions if {slow.from_, slow.to} == ends]
    for movement in movements if blockades or restrictions else ():
        departure, arrival, number, train, leg = movement
        if day.happened[2 * number]:
            continue
        for blockade in blockades:
            clear = departure >= blockade.end or (departure < blockade.start and arrival <= blockade.start)
            if not clear and leg.track in blockade.closes(section.tracks):
                message = f"Train {train} enters closed track {leg.track} of {place} at {Clock(departure)}."
                verdict.broken("closed_track", message, [train], place)
        for slow in restrictions:
            least = day.run_time[number] * verdict.grid.step + verdict.seconds(slow.extra_minutes, 0)
            if slow.extra_minutes and slow.start <= departure < slow.end and arrival - departure < least:
                message = f"Train {train} is too fast for the speed restriction on {place}."
                verdict.broken("speed_restriction", message, [train], place)


def check_past_tracks(verdict: Verdict, section: Section, index: int, movements: list[Movement]) -> None:
    """A train keeps the track that it is known to be on. Failing that, the worst case is assumed."""
    day, place = verdict.day, _place(section)
    facts = day.sections[index]
    if not (facts.closures or day.known_track):
        return
    assumed = []
    for movement in movements:
        known = day.known_track.get(movement.number)
        if known is not None and movement.leg.track != known:
            message = f"Train {movement.train} is on track {known} of {place}, not {movement.leg.track}."
            verdict.broken("past", message, [movement.train], place)
        elif known is None and movement.number in verdict.inherited.lanes(facts).pinned:
            assumed.append(movement)
    if assumed:
        begins = min(max(closure.start, day.now) for closure in facts.closures if closure.end > day.now)
        # Of trains that entered at the same time, any may count as the last.
        since = min(movement.departure for movement in assumed)
        inside = [
            m for m in movements if day.happened[2 * m.number] and day.soonest[2 * m.number + 1] > begins
        ]
        for group in (
            [m for m in assumed if m.departure > since],
            [m for m in inside if m.departure >= since],
        ):
            tracks = {movement.leg.track for movement in group} - facts.closed_at(begins)
            if len(tracks) < min(len(group), len(assumed)):
                message = (
                    f"The last trains to enter {place} before it closed must be on its open tracks, one each."
                )
                verdict.broken("inside_at_start", message, [movement.train for movement in assumed], place)
                break
