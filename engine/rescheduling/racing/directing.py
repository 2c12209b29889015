"""Which racers run when, for each objective."""

from functools import partial
from math import inf

from engine.rescheduling.facts.schedule import as_stated
from engine.rescheduling.objectives import models_cover
from engine.rescheduling.racing.messages import Usual
from engine.rescheduling.racing.referee import Referee
from engine.rescheduling.repair import crosses_nothing
from schemas.result import Result

HELPER_NICENESS, OUTSIDER_NICENESS = 3, 19
RIVALS_AFTER_SECONDS = 0.3
"""With too few cores for all, the favourite has this long to itself. Most incidents need no more."""
LOOSEN_AFTER_SECONDS = 2
"""With no plan that keeps the rules by now, or by a quarter of the limit, the loosened one is improved."""
SMALL_DAY_LEGS, SECOND_OPINION_SECONDS = 300, 2
"""On so small a day a second proof costs next to nothing, so one model's word is not taken alone."""
SEARCHES = ("search", "second search")


def run_race(referee: Referee, start_from: Result | None) -> Result:
    """`start_from` is an earlier result for the same request."""
    request, openings = referee.request, referee.openings
    if start_from and start_from.has_plan and not referee.reporter.verifier.check(start_from):
        referee.offer(
            start_from.winner or "repair", openings.priced(as_stated(openings.day, start_from.trains))
        )
    referee.offer("repair", openings.plan_in_force())
    if request.rules.objective == "passengers":
        _for_passengers(referee)
    else:
        _for_trains(referee)
    referee.kill(*referee.models, *SEARCHES, "thesis", "last resort")
    referee.standings.settle()
    _explain_or_compare(referee)
    return referee.result()


def _for_trains(referee: Referee) -> None:
    """The models race for a proof. If the rules allow no plan, the local search loosens them."""
    request, standings, racers = referee.request, referee.standings, referee.racers
    growing, covered = request.solve.scope == "grow", models_cover(request)
    day = referee.replay.day
    is_small = day.planned_legs <= SMALL_DAY_LEGS
    crowded = len(referee.models) + growing > referee.track.cores and not is_small
    if day.off_plan or any(s.tracks - len(c.tracks) <= 1 for s in day.disrupted_sections for c in s.closures):
        # Such an incident seldom costs nothing, so the proof is begun at once.
        referee.start(referee.models[0], partial(racers.run_model, referee.models[0]))
    offers = referee.openings.first_offers() if growing else []
    referee.offer("repair", *offers)
    if all(offer.loosened or offer.cost > 0 for offer in offers):
        referee.start(referee.models[0], partial(racers.run_model, referee.models[0]))
    if growing and request.in_force is not None:
        # Trains have a plan to run to, so the end matters more than the first plan.
        referee.start("repair", racers.repair, HELPER_NICENESS)
    referee.verify()
    settled_at = inf

    def is_proven() -> bool:
        nonlocal settled_at
        if not standings.is_settled:
            settled_at = inf
            return False
        settled_at = min(settled_at, referee.elapsed)
        alone = is_small and len(standings.provers) < 2 and standings.strict_cost > 0
        return not (
            alone
            and referee.is_running(*referee.models)
            and referee.elapsed < settled_at + SECOND_OPINION_SECONDS
        )

    def direct() -> bool:
        if is_proven():
            return True
        if growing:
            referee.start("repair", racers.repair, HELPER_NICENESS)
        early = (
            crowded
            and growing
            and referee.elapsed < RIVALS_AFTER_SECONDS
            and referee.is_running(referee.models[0])
        )
        for model in () if early else referee.models:
            referee.start(
                model,
                partial(racers.run_model, model),
                OUTSIDER_NICENESS * crowded * (model != referee.models[0]),
            )
        if standings.strict_cost < inf and covered:
            referee.kill(*SEARCHES, "last resort")
        elif not covered or referee.elapsed > min(LOOSEN_AFTER_SECONDS, request.solve.time_limit / 4):
            _search_beside(referee, HELPER_NICENESS)
        # With every model crashed or given up, the repair is waited for until it has a plan.
        searchers = [*referee.models, *["repair"] * (standings.strict_cost == inf), *SEARCHES * (not covered)]
        return not referee.is_running(*searchers)

    referee.wait(direct)
    referee.kill(*referee.models)
    standings.settle()
    if standings.strict_cost == inf and request.rules.relax:
        referee.kill("repair")
        referee.offer("repair", *(() if growing else referee.openings.first_offers()))
        referee.offer("repair", referee.openings.contingency())
        referee.verify()
        _search_beside(referee, 0)
        referee.start(SEARCHES[1], partial(racers.search, 1, None))
        referee.wait(lambda: not referee.is_running(*SEARCHES, "last resort"))


def _search_beside(referee: Referee, niceness: int) -> None:
    request, racers = referee.request, referee.racers
    if request.rules.relax or not models_cover(request):
        referee.start(SEARCHES[0], partial(racers.search, 0, None), niceness)
    if request.rules.relax and referee.standings.best is None:
        referee.start("last resort", racers.last_resort, niceness)


def _for_passengers(referee: Referee) -> None:
    """Two local searches lead. The models give one its start, and re-solve parts of the best plan."""
    standings, racers, openings = referee.standings, referee.racers, referee.openings
    referee.offer("search", *openings.first_offers())
    if standings.has_offers:
        referee.verify()
    if not standings.is_settled:
        referee.offer("search", openings.contingency())
    if standings.best is None:
        referee.verify()
    if standings.best:
        openings.starts.bench.price_orders_by(standings.best.offer.cost)
    crowded = len(referee.models) + len(SEARCHES) > referee.track.cores

    def direct() -> bool:
        if standings.is_settled:
            return True
        referee.start(SEARCHES[0], partial(racers.search, 0, None))
        referee.start("thesis", racers.thesis)
        if standings.best is None and referee.request.rules.relax:
            referee.start("last resort", racers.last_resort, HELPER_NICENESS)
        if not referee.is_running("thesis"):
            referee.start(SEARCHES[1], partial(racers.search, 1, referee.hint))
        if standings.best and not (
            crowded and referee.is_running(SEARCHES[0]) and referee.is_running("thesis", SEARCHES[1])
        ):
            referee.verify()
            for model in referee.models:
                referee.start(model, partial(racers.retime, model), HELPER_NICENESS)
        return not referee.is_running(*SEARCHES, *referee.models, "thesis", "last resort")

    referee.wait(direct)


def _explain_or_compare(referee: Referee) -> None:
    """Say why there is no plan, or else get the contingency plan and the alternatives that were asked for."""
    request, standings, racers = referee.request, referee.standings, referee.racers
    if (best := standings.best) is None:
        if standings.bound == inf:
            referee.kill("repair")
            referee.start("explaining", racers.explain)
            referee.wait(lambda: not referee.is_running("explaining"))
        return
    by_model = request.rules.objective == "trains" and not best.result.relaxations
    if request.solve.alternatives:
        referee.start("alternatives", partial(racers.alternatives, best.schedule, by_model))
    if by_model and request.blockades:
        if standings.status == "optimal" and crosses_nothing(best.schedule):
            referee.comparisons.usual = Usual(same=True)
        if referee.comparisons.usual is None and not referee.is_running("repair"):
            referee.start("contingency", racers.contingency)
        referee.wait(
            lambda: referee.comparisons.usual is not None or not referee.is_running("repair", "contingency")
        )
    referee.kill("repair", "contingency")
    referee.wait(lambda: not referee.is_running("alternatives"))
