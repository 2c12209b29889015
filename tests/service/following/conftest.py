import pytest

from tests.followed import Followed


@pytest.fixture
def follow(service):
    made = []
    yield lambda **options: made.append(Followed(service.http, **options)) or made[-1]
    for network in made:
        network.remove()
