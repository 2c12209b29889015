from engine.following.attention import tasks_of
from engine.following.desk import Desk
from schemas.dispatch import Order
from tests.followed import at


def test_a_live_day_lists_every_cut_but_other_orders_only_as_they_come_near():
    given = [("platform", "07:04"), ("platform", "07:06"), ("unit", "07:30"), ("unit", "07:31")]
    given += [("hold", "09:00"), ("cancel", "09:00")]
    orders = [Order(id=f"{kind} {time}", kind=kind, time=time, station="K", text="") for kind, time in given]

    def listed(now):
        return [task.id for task in tasks_of(Desk(network_version=1), orders, now and at(now))]

    assert listed("07:00") == ["platform 07:04", "unit 07:30", "cancel 09:00"]
    assert listed("08:30") == ["hold 09:00", "cancel 09:00"]
    assert listed(None) == [order.id for order in orders]
