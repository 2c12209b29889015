"""Rule 4: section tracks."""

from collections import defaultdict
from collections.abc import Container

from engine.rescheduling.facts.places import SectionFacts
from engine.rescheduling.verifier.inherited.lines import in_past, is_inherited, stretch_of
from engine.rescheduling.verifier.plan import ALL_DAY, Movement, Plan
from engine.rescheduling.verifier.spacing import headways, too_close
from engine.rescheduling.verifier.verdict import Verdict
from schemas.clock import Clock
from schemas.disruption import Blockade


def check_sections(verdict: Verdict, plan: Plan) -> None:
    day, request = verdict.day, verdict.request
    for index, movements in plan.movements.items():
        check_tracks(verdict, index, movements)
    for course in plan.courses if day.known_track.reported or day.in_force else ():
        check_known_tracks(verdict, course.movements)
    for index in (place for place in (plan.upset if plan.base else plan.movements) if isinstance(place, int)):
        check_headways(verdict, plan, index)
    closed: dict[SectionFacts, list[Blockade]] = defaultdict(list)
    for blockade in verdict.known.once("closures", request.closures):
        if blockade.station is None:
            closed[_section(verdict, blockade.from_ or "", blockade.to or "")].append(blockade)
    for section, blockades in closed.items():
        for blockade in blockades:
            during = plan.on_section(section.index, (blockade.start, blockade.end))
            check_closure(verdict, during, blockade.closes(section.tracks), blockade.start, blockade.end)
        check_trains_inside(verdict, plan, section, blockades)
    for slow in request.speed_restrictions:
        section, extra = _section(verdict, slow.from_, slow.to), verdict.seconds(slow.extra_minutes, 0)
        for departure, arrival, number, train, *_ in plan.on_section(section.index) if extra else ():
            if slow.start <= departure < slow.end and not verdict.has_departed(number):
                timetabled = train in request.train_by_id
                usual = (
                    day.run_time[number] * day.grid.step
                    if timetabled
                    else quickest_run(verdict, section.index)
                )
                if arrival - departure < (usual or 0) + extra:
                    place = place_of(verdict, section.index)
                    message = f"Train {train} is too fast for the speed restriction on {place}."
                    verdict.broken("speed_restriction", message, [train], place)


def _section(verdict: Verdict, start: str, end: str) -> SectionFacts:
    day = verdict.day
    return day.section_between[day.station_named[start].index, day.station_named[end].index]


def place_of(verdict: Verdict, index: int) -> str:
    section = verdict.request.network.sections[index]
    return f"{section.from_}–{section.to}"


def quickest_run(verdict: Verdict, index: int) -> int | None:
    """The seconds of the section's quickest timetabled train, if it has one."""
    day = verdict.day

    def find() -> int | None:
        legs = (leg for leg in day.sections[index].legs if leg < day.planned_legs)
        return min((day.run_time[leg] * day.grid.step for leg in legs), default=None)

    return day.prepared.part(("quickest run", index), find)


def check_tracks(verdict: Verdict, index: int, movements: list[Movement]) -> None:
    """Each leg is on a track that it may use, and says whether that is the wrong line."""
    section, place = verdict.day.sections[index], place_of(verdict, index)
    usable, normal = section.usable, section.normal
    for _, _, _, train, _, forward, leg in movements:
        if (track := leg.track) is None or not 1 <= track <= section.tracks:
            verdict.broken("track", f"{place} has no track {track}.", [train], place)
            continue
        if track not in usable[forward]:
            message = f"Train {train} runs against one-way track {track} of {place}."
            verdict.broken("one_way", message, [train], place)
        if leg.wrong_line == (track in normal[forward]):
            message = (
                f"Track {track} of {place} is {'not ' * leg.wrong_line}the wrong line for train {train}."
            )
            verdict.broken("wrong_line", message, [train], place)


def check_known_tracks(verdict: Verdict, movements: list[Movement]) -> None:
    for _, _, number, train, section, _, leg in movements:
        known = verdict.day.known_track.at(number) if verdict.has_departed(number) else None
        if known not in (None, leg.track):
            place = place_of(verdict, section)
            verdict.broken(
                "past", f"Train {train} is on track {known} of {place}, not {leg.track}.", [train], place
            )


def check_headways(verdict: Verdict, plan: Plan, index: int) -> None:
    (same, opposite), (start, end) = headways(verdict, index), plan.upset.get(index, ALL_DAY)
    by_track: dict[int | None, list[Movement]] = defaultdict(list)
    for movement in plan.on_section(index, (start - max(same, opposite), end + max(same, opposite))):
        by_track[movement.leg.track].append(movement)
    for track, users in by_track.items():
        for first, second in too_close(users, same, opposite):
            following = first.forward == second.forward
            if is_inherited(verdict, first, second, same if following else opposite):
                plan.excused.add(index)
                continue
            what, place = "follow too closely or overtake" if following else "meet", place_of(verdict, index)
            message = (
                f"Trains {first.train} and {second.train} {what} on track {track} "
                f"of {place} at {Clock(second.departure)}."
            )
            rule = "headway_same" if following else "headway_opposite"
            verdict.broken(rule, message, [first.train, second.train], place)


def check_closure(
    verdict: Verdict, movements: list[Movement], tracks: Container[int], start: int, end: int
) -> None:
    """A leg that can still be stopped is off the closed tracks by the start, or waits for the end."""
    for departure, arrival, number, train, section, _, leg in movements:
        clear = departure >= end or (departure < start and arrival <= start)
        if not clear and leg.track in tracks and not verdict.has_departed(number):
            place = place_of(verdict, section)
            message = f"Train {train} enters closed track {leg.track} of {place} at {Clock(departure)}."
            verdict.broken("closed_track", message, [train], place)


def check_trains_inside(
    verdict: Verdict, plan: Plan, section: SectionFacts, blockades: list[Blockade]
) -> None:
    """Where tracks are not known, the worst case is assumed: the last in are on the open ones, one each."""
    day, step = verdict.day, verdict.grid.step
    starts = [
        max(verdict.on_grid(b.start), verdict.now) for b in blockades if verdict.on_grid(b.end) > verdict.now
    ]
    if not starts or len(section.closures) > len(blockades):
        return
    begins = min(starts) // step
    inside = sorted(
        (
            m
            for m in plan.on_section(section.index, (min(starts), verdict.now))
            if verdict.has_departed(m.number)
        ),
        key=lambda movement: (movement.departure, movement.number),
    )
    inside = [movement for movement in inside if day.soonest[2 * movement.number + 1] > begins]
    closed = section.closed_at(begins)
    taken = {*closed, *(day.known_track.get(movement.number) for movement in inside)}
    assumed: dict[int, int] = {}
    for movement in reversed(inside):
        free = [track for track in section.usable[movement.forward] if track not in taken]
        if free and movement.number not in day.known_track:
            assumed[movement.number] = free[0]
            taken.add(free[0])
    if _are_on_open_tracks(inside, assumed, closed):
        return
    # Trains that went before, or that are tied to a line, may leave room for fewer.
    stretch = stretch_of(verdict, section.index)
    while assumed and (len(stretch) > 1 or not _is_possible(verdict, section, assumed)):
        assumed.popitem()
    if not _are_on_open_tracks(inside, assumed, closed):
        place = place_of(verdict, section.index)
        message = f"The last trains to enter {place} before it closed must be on its open tracks, one each."
        verdict.broken("inside_at_start", message, [m.train for m in inside if m.number in assumed], place)


def _are_on_open_tracks(inside: list[Movement], assumed: dict[int, int], closed: frozenset[int]) -> bool:
    """Of trains that entered at the same time, any may count as the last."""
    last = [movement for movement in inside if movement.number in assumed]
    since = min((movement.departure for movement in last), default=0)
    groups = [m for m in last if m.departure > since], [m for m in inside if m.departure >= since]
    return all(len({m.leg.track for m in group} - closed) >= min(len(group), len(last)) for group in groups)


def _is_possible(verdict: Verdict, section: SectionFacts, assumed: dict[int, int]) -> bool:
    free, pinned = in_past(verdict, (section.index,)), in_past(verdict, (section.index,), assumed)
    return pinned.squeezed <= free.squeezed and all(free.turn[leg] not in free.caught for leg in assumed)
