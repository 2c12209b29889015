"""A plan without the trains that run as the timetable says."""

from fastapi import APIRouter

from schemas.changed_trains import ChangedTrain, ChangedTrains
from service.http import TheStore
from service.incidents import plan_of
from service.problems import documented
from service.routers.incidents import PREFIX, Alternative

router = APIRouter(tags=["incidents"], responses=documented(404, 409, 422, 503))


@router.get(f"{PREFIX}/{{id}}/changed-trains", operation_id="incidents_changed_trains")
def changed_trains(id: str, store: TheStore, alternative: Alternative = None) -> ChangedTrains:
    """Only the trains that the best plan so far changes, each with the reason and its legs."""
    plan = plan_of(store, id, alternative)
    legs = {train.id: train.legs for train in plan.trains}
    changes = plan.summary.changes if plan.summary else []
    trains = [ChangedTrain(**dict(change), legs=legs[change.train]) for change in changes]
    return ChangedTrains(
        status=plan.status, objective=plan.objective, relaxations=plan.relaxations, trains=trains
    )
