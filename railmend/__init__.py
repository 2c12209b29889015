"""Verified plans for a disrupted railway.

    railway = railmend.import_gtfs("feed.zip", "2031-03-05").railway
    closure = {"from": "Lund", "to": "Moor", "start": "07:40", "end": "08:30"}
    request = railmend.make_request(railway, blockades=[closure], rules={"objective": "passengers"})
    result = railmend.solve(request)

A dictionary will do wherever a request or a result is wanted. Bad input raises a `ValueError` that names
the place and the cause. The models of the fields are in the package `schemas`.
"""

from railmend.client import Client, Event, Incident, ServiceError, Stale
from railmend.importing import import_demand, import_gtfs, import_sheet
from railmend.planning import circulate, plan_fleet, plan_lines, reduce_service, solve_pesp
from railmend.results import Result
from railmend.solving import describe, diagram, make_request, orders, revise, solve, verify
from schemas.request import Request
from schemas.result import Violation
from schemas.timetable import Railway
from service import __version__ as __version__

__all__ = [
    "Client",
    "Event",
    "Incident",
    "Railway",
    "Request",
    "Result",
    "ServiceError",
    "Stale",
    "Violation",
    "circulate",
    "describe",
    "diagram",
    "import_demand",
    "import_gtfs",
    "import_sheet",
    "make_request",
    "orders",
    "plan_fleet",
    "plan_lines",
    "reduce_service",
    "revise",
    "solve",
    "solve_pesp",
    "verify",
]
