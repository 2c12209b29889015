"""Planning for an incident here, with no server. Each function loads the engine when it is first called."""

from collections.abc import Callable
from typing import Any

from railmend.arguments import Document, as_model, stated, worded
from railmend.results import Result
from schemas import result as schema
from schemas.clock import service_day
from schemas.diagram import Language, Theme
from schemas.dispatch import Orders
from schemas.incident import Revision
from schemas.request import Request
from schemas.timetable import Railway, start_of


def make_request(railway: Railway | Document, /, **fields: Any) -> Request:
    """A request on this railway, with fields such as `blockades`, `state`, `rules` and `solve`.

    Given a request, they replace its own.
    """
    return as_model(stated(railway) | fields, Request)


def solve(
    request: Request | Document,
    *,
    on_plan: Callable[[Result], object] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """The best verified plan within `solve.time_limit`, which is a minute unless the request says.

    `on_plan` gets each better plan. Once `should_stop` answers true, the best so far is returned.
    The search runs in forked processes, which end with the call.
    """
    from engine.rescheduling.admission import admit
    from workers.race import race

    asked = as_model(request, Request)

    def found(plan: schema.Result) -> None:
        if on_plan:
            on_plan(Result.answering(asked, plan))

    admit(asked)
    return Result.answering(asked, race(asked, on_plan=found if on_plan else None, should_stop=should_stop))


def verify(request: Request | Document, result: schema.Result | Document) -> list[schema.Violation]:
    """The rules that the plan breaks, beyond the relaxations that it lists. Empty for a sound plan."""
    from engine.rescheduling import verifier

    return verifier.verify(*_pair(request, result))


def revise(request: Request | Document, result: schema.Result | Document, /, **news: Any) -> Request:
    """The request to solve next, with this result as the plan in force.

    `news` are the fields of a revision, such as `now`, `end`, `pins`, or `trip_updates` as bytes.
    """
    from engine.replanning import revising

    asked, plan = _pair(request, result)
    in_force, buses = plan.trains if plan.has_plan else None, plan.buses.trips if plan.buses else []
    with worded(Revision), service_day(start_of(asked.timetable)):
        return revising.revise(asked, Revision.model_validate(news), in_force, buses_in_force=buses).request


def describe(request: Request | Document, result: schema.Result | Document) -> str:
    """The summary that `railmend solve` prints."""
    from engine.dispatch.summary import summary_text

    return summary_text(*_pair(request, result))


def orders(request: Request | Document, result: schema.Result | Document) -> Orders:
    """The `orders` that carry out the plan, and those of the plan in force that are `revoked`."""
    from engine.dispatch.orders import orders_of

    asked, plan = _pair(request, result)
    if not plan.has_plan:
        raise ValueError(f"The result is {plan.status} and has no plan, and so no orders.")
    return orders_of(asked, plan)


def diagram(
    request: Request | Document,
    result: schema.Result | Document,
    *,
    corridor: int = 1,
    first_station: str | None = None,
    last_station: str | None = None,
    start: str | None = None,
    end: str | None = None,
    width: int = 1400,
    height: int = 800,
    language: Language = "en",
    theme: Theme = "light",
) -> str:
    """The time–distance diagram as SVG: by default of the disrupted corridor, around the incident."""
    from engine.dispatch.diagram import View, draw_diagram
    from engine.dispatch.journeys import read_plan

    view = View(corridor, first_station, last_station, start, end, width, height, language, theme)
    return draw_diagram(read_plan(*_pair(request, result)), view)


def _pair(request: Request | Document, result: schema.Result | Document) -> tuple[Request, schema.Result]:
    return as_model(request, Request), as_model(result, schema.Result)
