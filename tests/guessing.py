"""Schedules made blindly, which share no logic with any search."""

from engine.rescheduling.facts.schedule import Schedule, as_expected


def guessed_schedule(day, random):
    """Some trains are cancelled or cut, above all those that meet a closure, and some are late."""
    moved, flipped, share = {}, set(as_expected(day).flipped), random.choice([0.05, 0.2, 0.4])
    for train in day.trains:
        if random.random() < (share if day.blocked.isdisjoint(train.legs) else 0.7):
            cut = random.choice([train.legs, train.legs, *([leg] for leg in train.legs)])
            flipped.update(leg for leg in cut if not day.happened[2 * leg])
        since, delay = (
            random.choice(train.events),
            random.choice([1, 2, 3, 4, 20]) * (random.random() < share),
        )
        for event in train.events:
            time = day.soonest[event] + delay * day.grid.stride * (event >= since and not day.happened[event])
            if time != day.planned[event] and event // 2 not in flipped:
                moved[event] = time
    return Schedule(day, moved, frozenset(leg for leg in flipped if leg < day.planned_legs))
