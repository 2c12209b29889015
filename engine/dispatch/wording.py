"""Orders and reasons in English. Everything here is made from their fields alone."""

from itertools import groupby

from schemas.dispatch import Assumption, Order
from schemas.reasons import Cause, CauseCode, Reason
from schemas.request import Request
from schemas.result import TrainChange

_CAUSES: dict[CauseCode, str] = {
    "closed": "{place} is closed until {until}",
    "partly_closed": "{place} has only {open_tracks} of its {tracks} tracks until {until}",
    "trapped": "it is caught inside the closure, and waits at {place} until {until}",
    "speed_restriction": "of the speed restriction on {place}",
    "broken_down": "it has broken down {at} {place}, until {until}",
    "behind_breakdown": "train {train} has broken down {at} {place}, until {until}",
    "reported_cancelled": "it was reported cancelled",
    "reported_late": "it is already late at {place}",
    "dispatcher_cancels": "the dispatcher has cancelled it",
    "dispatcher_turns": "the dispatcher turns it at {place}",
    "dispatcher_holds": "the dispatcher holds it at {place}",
    "in_force": "the plan in force has already cancelled it",
    "no_unit": "train {train} does not bring a unit to {place}",
    "unit_stays": "train {train} does not take a unit away from {place}",
    "unit_late": "its unit was late at {place}",
    "awaits_unit": "it waits at {place} for its unit from train {train}",
    "follows": "it follows train {train} on {place}",
    "gives_way": "it lets train {train} go first {at} {place}",
    "crosses": "it waits at {start} for train {train} to clear {place}",
    "awaits_platform": "it waits for train {train} to free a track at {place}",
    "extra_stop": "it makes an extra stop at {place}",
    "connection": "it waits at {place} for passengers from train {train}",
    "mutual_wait": "it waits at {place} for a path or a unit from a train that it has held up in turn",
    "held": "it is held at {place} to keep clear of other trains",
    "capacity": "the other trains need its path or its unit",
    "set_off": "it has set off that way",
    "passes": "it has to pass another train",
    "unreported_track": "its real track has not been reported",
    "stands_in": "passengers there have lost their train",
    "catches_up": "it has time to make up",
}
_GUESSES = {
    "crossover": "a crossover at",
    "can_turn": "a place to turn at",
    "yard": "a yard at",
    "units": "a unit at",
}


def train_name(request: Request, train: str) -> str:
    """The public number, or else the id."""
    known = request.train_by_id.get(train)
    return (known and known.name) or train


def word_cause(request: Request, cause: Cause) -> str:
    """What follows "because"."""
    network, ends = request.network, (cause.from_ or "", cause.to or "")
    place = network.station_by_id.get(cause.station or "") or network.section_between.get(ends)
    return _CAUSES[cause.code].format(
        place=_place(request, cause),
        start=cause.from_ and network.station_by_id[cause.from_].label,
        at="at" if cause.station else "on",
        train=cause.train and train_name(request, cause.train),
        until=cause.until,
        open_tracks=cause.open_tracks,
        tracks=place and place.tracks,
    )


def word_reasons(request: Request, change: TrainChange) -> str:
    """Effects in a row that have one cause give it once."""
    clauses = []
    for cause, reasons in groupby(change.reasons, lambda r: None if r.effect == "withdrawn" else r.cause):
        effects = ", and ".join(_effect(request, change, reason) for reason in reasons)
        comma = "," * (", and " in effects)
        clauses.append(f"{effects}{comma} because {word_cause(request, cause)}" if cause else effects)
    return _sentence(
        f"Train {train_name(request, change.train)} {', and '.join(clauses) or 'runs as planned'}"
    )


def _effect(request: Request, change: TrainChange, reason: Reason) -> str:
    def names(stations: list[str]) -> list[str]:
        return [request.network.station_by_id[station].label for station in stations]

    places = ", ".join(names(reason.stations))
    match reason.effect:
        case "cancelled":
            return "is cancelled"
        case "cut":
            cuts = [f"ends at {name}" for name in names(change.ends_at)]
            cuts += [f"starts from {name}" for name in names(change.starts_at)]
            return " and ".join(cuts)
        case "diverted":
            return f"is diverted by {places or 'the direct line'}"
        case "late":
            return f"is up to {_duration(change.max_delay, 2)} late"
        case "wrong_line":
            verb = "is assumed to be on" if reason.cause.code == "unreported_track" else "takes"
            return f"{verb} the wrong line on {'–'.join(names(reason.stations))}"
        case "extra_stops":
            return f"also calls at {places}"
        case "skipped_stops":
            return f"does not call at {places}"
        case "withdrawn":
            return f"has its unit withdrawn at {reason.cause.until}"


def word_order(request: Request, order: Order) -> str:
    """A sentence for the staff at the order's station."""
    text = _instruction(request, order)
    if order.later_trains:
        text += f"; it then works {', '.join(train_name(request, train) for train in order.later_trains)}"
    if order.cause and order.kind == "hold" and not order.knock_on and order.cause.code == "held":
        text += ", to keep clear of other trains"
    elif order.cause and order.kind in ("hold", "slow"):
        text += f", because {word_cause(request, order.cause)}"
    if order.assumes:
        guesses = (f"{_GUESSES.get(a.field, 'the tracks of')} {_place(request, a)}" for a in order.assumes)
        text = f"{_sentence(text)} Check first, as the import guessed: {', '.join(guesses)}"
    return _sentence(text)


def _duration(minutes: float, digits: int) -> str:
    return f"{round(minutes * 60)} s" if 0 < minutes < 1 else f"{round(minutes, digits):g} min"


def _sentence(text: str) -> str:
    """The full stop of a name such as "Powell St." ends it too."""
    return text if text.endswith(".") else f"{text}."


def _place(request: Request, at: Cause | Assumption) -> str:
    """A section has one name, whichever way a train takes it."""
    line = request.network.section_between.get((at.from_ or "", at.to or "")) or at
    return "–".join(request.network.station_by_id[s].label for s in (at.station, line.from_, line.to) if s)


def _instruction(request: Request, order: Order) -> str:
    stations = request.network.station_by_id
    train, other, platform = order.train_name, order.other_train_name, order.platform
    here, to = stations[order.station].label, order.to and stations[order.to].label
    late = f" (+{_duration(order.minutes, 1)})" if order.minutes else ""
    by = f" by {', '.join(stations[name].label for name in order.via)}" if order.via else ""
    unit = f"{order.unit}{f' (off {other})' if other else ''}{' from the yard' if order.yard else ''}"
    match order.kind:
        case "cancel":
            return f"Cancel {train} from {here} to {to}"
        case "end":
            text = f"End {train} at platform {platform}{f', cancelled to {to}' if to else ''}; its unit"
            if order.cause and order.cause.code == "broken_down":
                return f"{text} has broken down"
            if order.yard:
                return f"{text} goes to the yard"
            return f"{text} leaves as {other} at {order.until}{late}" if other else f"{text} stays there"
        case "start":
            return f"Start {train} at platform {platform}, with {unit}"
        case "unit":
            return f"Work {train} from platform {platform} with {unit}"
        case "hold" if order.knock_on:
            return f"{train} leaves {here} at {order.until}{late}"
        case "hold":
            return f"Hold {train} at platform {platform} until {order.until}{late}"
        case "slow":
            verb = "reaches" if order.knock_on else "is to reach"
            return f"{train} {verb} {to} at {order.until}{late}"
        case "wrong_line":
            return f"Send {train} on the wrong line to {to}, track {order.track}"
        case "track":
            return f"Send {train} on track {order.track} to {to}"
        case "platform":
            onward = f", as far as {to}" if to else f"; it leaves from there as {other}" if other else ""
            return f"Put {train} at platform {platform}{onward}"
        case "divert":
            return f"Divert {train} to {to}{by or ' direct'}"
        case "extra_stop":
            return f"Stop {train} for passengers at platform {platform}"
        case "skip_stop":
            return f"Run {train} through without calling"
        case "withdraw":
            return f"Take the unit of {train} off the line by {order.until}; it works nothing more today"
        case "empty_run" if order.legs:
            return f"Run {unit} empty to {to} as {train}, arriving at {order.legs[-1].arrival}"
        case "empty_run":
            return f"After service, run {order.unit} empty to {to} ({round(order.minutes or 0, 1):g} min)"
        case "bus":
            trips = (f"{trip.departure} from {stations[trip.from_].label}" for trip in order.trips or ())
            return f"Run {order.bus} between {here} and {to}: {', '.join(trips)}"
