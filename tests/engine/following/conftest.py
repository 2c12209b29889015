import pytest

from engine.feeds.evidence import take_message
from engine.following.barriers import Barriers
from engine.following.course import Course
from engine.following.outlook import Outlook
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.evidence import Ledger
from schemas.timetable import Railway
from tests.followed import at, shuttle


class Watched:
    """The shuttle, with the messages that it has been sent."""

    def __init__(self, **options):
        self.prepared = PreparedDay(Railway.model_validate(shuttle(**options)))
        self.plans = undisturbed_result(self.prepared).trains
        self.course = Course(self.prepared.request({}), self.plans)
        self.ledger = Ledger()

    def hear(self, *messages):
        for message in messages:
            self.ledger = take_message(self.ledger, message, self.prepared).ledger
        return self

    def outlook(self, time=None, fixes=None, **trouble):
        request = self.prepared.request(trouble)
        barriers = Barriers(self.course, request.blockades, request.state.breakdowns)
        return Outlook(self.course, self.ledger, at(time) if time else self.ledger.now, barriers, fixes)


@pytest.fixture
def watched():
    return Watched
