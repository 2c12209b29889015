import pytest
from pydantic import ValidationError

from engine.rescheduling.prepared import PreparedDay
from schemas.request import Request
from schemas.timetable import Railway
from tests.railways import blockade, turning_pair


def split(request):
    """The prepared day of a request, and the fields of its incident."""
    incident = dict(request)
    railway = {name: incident.pop(name) for name in Railway.model_fields if name in incident}
    return PreparedDay(Railway.model_validate(railway)), incident


def test_a_request_shares_the_railway_and_equals_one_validated_whole():
    demand = [{"from": "K", "to": "N", "start": "07:00", "end": "08:00", "passengers": 10}]
    whole = turning_pair(blockades=[blockade("KM", "08:05", "09:00")], demand=demand)
    prepared, incident = split(whole)
    request = prepared.request(incident)
    assert request == Request.model_validate(whole)
    assert all(getattr(request, name) is getattr(prepared.railway, name) for name in Railway.model_fields)


def test_the_incident_is_still_checked_against_the_railway():
    prepared, _ = split(turning_pair())
    with pytest.raises(ValidationError, match=r"Unknown train 'upp'. Did you mean 'up'"):
        prepared.request({"pins": [{"train": "upp", "action": "run"}]})
