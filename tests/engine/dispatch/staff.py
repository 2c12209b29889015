"""Staff who know the undisturbed day and what has happened so far, and see nothing else but their orders."""

from itertools import pairwise

FIELDS = {"from_", "to", "departure", "arrival", "track", "from_platform", "to_platform", "unit", "from_yard"}


def unfolded(orders):
    return [each for order in orders for each in (order, *(order.then or ()))]


def running(trains):
    """What staff have to bring about: each train's running legs."""
    legs = {plan.id: [leg for leg in plan.legs if not leg.cancelled] for plan in trains}
    return {name: [{f: getattr(leg, f) for f in FIELDS} for leg in own] for name, own in legs.items() if own}


def carry_out(request, usual, orders, trains, now):
    """`trains` is the plan, of which only what lies before `now` is looked at."""
    real, runs = {plan.id: plan.legs for plan in trains}, []
    for train, undisturbed in zip(request.timetable.trains, usual, strict=True):
        own = [order for order in orders if order.train == train.id]
        runs += _runs_of(request, train, undisturbed.legs, own, real[train.id], now)
    for name in real.keys() - request.train_by_id.keys():
        told = [order.legs for order in orders if order.kind == "empty_run" and order.train == name]
        legs = told[0] if told else [leg for leg in real[name] if leg.arrival < now]
        runs += [(name, [{f: getattr(leg, f) for f in FIELDS} | {"stop": 0} for leg in legs])] * bool(legs)
    _give_units(usual, orders, runs, now)
    done = {}
    for name, legs in runs:
        done.setdefault(name, []).extend({f: leg[f] for f in FIELDS} for leg in legs)
    return done


def _runs_of(request, train, usual, orders, real, now):
    def told(stop, *kinds, to_the_end=False):
        for order in (order for order in orders if order.kind in kinds):
            last = order.stop if order.to_stop is None else order.to_stop - (not to_the_end)
            if order.stop <= stop <= last and (order.to_stop or order.kind != "end"):
                return order
        return None

    happened = [leg for leg in real if not leg.diverted]
    runs, legs, stop = [], [], 0
    while stop < len(usual):
        here, there, past = train.stops[stop], train.stops[stop + 1], happened[stop]
        path, rejoins = _diversion(told(stop, "divert"), real, past, stop, now)
        if path:
            legs += [{f: getattr(leg, f) for f in FIELDS} | {"stop": stop} for leg in path]
            stop = rejoins
            continue
        if told(stop, "cancel", "end") or (past.cancelled and here.departure < now):
            runs, legs, stop = runs + [legs] * bool(legs), [], stop + 1
            continue
        leg = {f: getattr(usual[stop], f) for f in FIELDS} | {"stop": stop, "from_yard": False}
        if legs:
            dwell = _least(here.departure - here.arrival, 0 if told(stop, "skip_stop") else here.min_dwell)
            if told(stop, "extra_stop"):
                dwell = here.departure - here.arrival + 60 * request.rules.stop_time
            leg["departure"] = max(here.departure, legs[-1]["arrival"] + dwell)
            leg["from_platform"] = legs[-1]["to_platform"]
        elif order := told(stop, "platform", to_the_end=True):
            leg["told_platform"] = order.platform
        if order := told(stop, "hold"):
            leg["departure"] = order.until
        if order := told(stop, "wrong_line", "track"):
            leg["track"] = order.track
        if not past.cancelled and past.departure < now:
            leg |= {f: getattr(past, f) for f in FIELDS - {"arrival", "to_platform"}}
        running_time = _least(there.arrival - here.departure, there.min_run)
        leg["arrival"] = max(there.arrival, leg["departure"] + running_time)
        if order := told(stop, "slow"):
            leg["arrival"] = order.until
        ends = next((order for order in orders if order.kind == "end" and order.stop == stop + 1), None)
        if order := ends or told(stop + 1, "platform", to_the_end=True):
            leg["to_platform"] = order.platform
        if not past.cancelled and past.arrival < now:
            leg |= {"arrival": past.arrival, "to_platform": past.to_platform}
        legs, stop = [*legs, leg], stop + 1
    return [(train.id, each) for each in runs + [legs] * bool(legs)]


def _least(seconds, minutes):
    return seconds if minutes is None else min(seconds, 60 * minutes)


def _diversion(order, real, first_bypassed, stop, now):
    if order and order.stop == stop:
        return order.legs, order.to_stop
    path = [leg for leg in real if leg.diverted and not leg.cancelled]
    if path and first_bypassed.cancelled and path[0].from_ == first_bypassed.from_ and path[-1].arrival < now:
        rejoins = real.index(path[0])
        return (path, rejoins) if rejoins > stop else (None, None)
    return None, None


def _give_units(usual, orders, runs, now):
    firsts, workings = {plan.id: plan.legs[0] for plan in usual}, {}
    for name, leg in sorted(firsts.items(), key=lambda item: item[1].departure):
        workings.setdefault(leg.unit, []).append(name)
    usually_after = {later: earlier for names in workings.values() for earlier, later in pairwise(names)}
    arrived = {}
    for name, legs in sorted(runs, key=lambda run: run[1][0]["departure"]):
        first = legs[0]
        if first["departure"] >= now:
            here = [order for order in orders if order.station == first["from_"]]
            own = [o for o in here if o.train == name and o.kind in ("start", "unit", "empty_run")]
            own = [order for order in own if order.stop == first["stop"]]
            turned = [o.train for o in here if o.kind == "end" and o.other_train == name and not o.yard]
            platform = first.get("told_platform")
            if own:
                before, unit, yard, platform = own[0].other_train, own[0].unit, own[0].yard, own[0].platform
            elif turned:
                before, unit, yard = turned[0], None, False
            else:
                before, unit, yard = usually_after.get(name), firsts[name].unit, firsts[name].from_yard
            if before:
                arrival = arrived[before, first["from_"]]
                unit, platform = arrival["unit"], platform or (None if yard else arrival["to_platform"])
            first |= {"unit": unit, "from_yard": yard, "from_platform": platform or first["from_platform"]}
        for leg in legs:
            leg["unit"] = first["unit"]
        arrived[name, legs[-1]["to"]] = legs[-1]
