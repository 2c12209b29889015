"""What the `turn`, `first` and `cancel` pins, and the operator's own cuts, mean for the legs still to run."""

from engine.rescheduling.facts.day import Day, TrainFacts
from schemas.disruption import Pin


def pinned_leg(day: Day, pin: Pin) -> int:
    """The leg on which the train leaves the pin's station: its next such, or else its last."""
    legs = day.train_named[pin.train].legs[pin.action == "turn" :]
    leaving = [leg for leg in legs if day.station_of[2 * leg].id == pin.station]
    if pin.before is not None:
        shared = {day.section_of[leg] for leg in day.train_named[pin.before].legs}
        leaving = [leg for leg in leaving if day.section_of[leg] in shared]
    elif pin.action == "turn" and len(leaving) > 1:
        # This is asked before the train is followed, too, so it goes by the plan in force or the timetable.
        plan = next((plan for plan in day.request.in_force or () if plan.id == pin.train), None)
        cut = {leg for leg, stated in day.number_legs(plan).items() if stated.cancelled} if plan else ()
        return next((leg for leg in leaving if leg in cut or day.planned[2 * leg] >= day.now), leaving[-1])
    return next((leg for leg in leaving if not day.happened[2 * leg]), leaving[-1])


def leg_behind(day: Day, pin: Pin) -> int:
    """For `first`: the other train's leg on the same section, its next such or else its last."""
    section = day.section_of[pinned_leg(day, pin)]
    legs = [leg for leg in day.train_named[pin.before or ""].legs if day.section_of[leg] is section]
    return next((leg for leg in legs if not day.happened[2 * leg]), legs[-1])


def apply_pins(day: Day) -> None:
    """Once the trains have been followed up to `now`."""
    for pin in day.request.pins:
        train = day.train_named[pin.train]
        if pin.action == "first":
            pair = pinned_leg(day, pin), leg_behind(day, pin)
            if not any(day.happened[2 * leg] or leg in day.dropped for leg in pair):
                day.goes_first.append(pair)
        elif pin.action == "turn":
            stop = min(leg for leg in train.legs if leg in day.called_off)
            last = max((leg for leg in day.dropped if train.legs.start <= leg < stop), default=-1)
            day.must_run_legs.update(range(max(train.legs.start, last + 1), stop))
        if pin.action in ("turn", "cancel"):
            _offer_unit(day, train)
    for train in map(day.train_named.__getitem__, day.request.legs_called_off()):
        # The operator has said how far it runs, so it is not cancelled to bring its unit home.
        if day.blocked.isdisjoint(train.legs) and train.legs[0] not in day.dropped:
            kept = (leg for leg in train.legs if leg not in day.dropped)
            day.must_run_legs.update(leg for leg in kept if day.promised(2 * leg) is not None)
        _offer_unit(day, train)


def _offer_unit(day: Day, train: TrainFacts) -> None:
    """Trains that come by may start where this one is ended, so that its unit need not stand all day."""
    for earlier, later in day.joints(train):
        arrival, station = 2 * earlier + 1, day.station_of[2 * later]
        ends = later in day.dropped and (day.happened[2 * earlier] or earlier in day.must_run_legs)
        if ends and arrival not in day.withdrawn and station.can_turn is not False:
            day.restarts.update(
                event >> 1
                for event in station.events
                if event % 2 == 0
                and day.planned_partner[event] >= 0
                and day.soonest[arrival] <= day.planned[event] <= day.recovery
                and day.unit_type(event) == train.unit_type
                and event >> 1 not in day.dropped
            )
