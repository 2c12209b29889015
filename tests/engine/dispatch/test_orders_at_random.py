"""Orders are the whole difference, and reasons lead somewhere, on random incidents and their revisions."""

from collections import Counter

from engine.dispatch.orders import orders_of
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from tests.engine.dispatch.staff import carry_out, running, unfolded
from tests.random_chains import SEEDS, random_chain


def test_staff_who_see_only_the_orders_bring_about_each_plan():
    seen = Counter()
    for seed in SEEDS:
        on_the_desk, earlier = {}, None
        for request, result in random_chain(seed):
            usual = undisturbed_result(PreparedDay(request), request.rules).trains
            orders, wanted = orders_of(request, result, earlier), running(result.trains)
            given, revoked = unfolded(orders.orders), unfolded(orders.revoked)
            assert carry_out(request, usual, given, result.trains, result.now) == wanted, seed

            # Those who have the earlier orders need only what is new and what is revoked.
            assert all(order.new or order.id in on_the_desk for order in given), seed
            for order in revoked:
                del on_the_desk[order.id]
            on_the_desk |= {order.id: order for order in given if order.new}
            assert len({order.id for order in given}) == len(given)
            desk = list(reversed(on_the_desk.values()))
            assert carry_out(request, usual, desk, result.trains, result.now) == wanted, seed
            seen.update([order.kind for order in given] + ["revoked"] * len(revoked))
            earlier = result
    assert {"cancel", "end", "start", "hold", "wrong_line", "platform", "unit", "revoked"} <= set(seen)


def test_no_reason_leads_in_a_circle():
    blamed = 0
    for _, result in (pair for seed in SEEDS for pair in random_chain(seed)):
        for effects in (("cancelled", "cut"), ("late",)):
            reasons = ((c.train, r) for c in result.summary.changes for r in c.reasons if r.effect in effects)
            names = {train: reason.cause.train for train, reason in reasons}
            blamed += any(names.values())
            for train in names:
                for _ in range(len(names) + 1):
                    train = names.get(train)
                assert train is None
    assert blamed > 10
