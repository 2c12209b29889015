from itertools import pairwise

from engine.dispatch.corridors import list_corridors
from schemas.request import Request


def corridors(sections, routes, **fields):
    """Stations are letters. Returns each corridor as a word, with a star if it is disrupted."""
    trains = [
        {
            "id": str(number),
            "stops": [{"station": s, "arrival": n, "departure": n} for n, s in enumerate(route)],
        }
        for number, route in enumerate(routes)
    ]
    network = {
        "stations": [{"id": letter} for letter in sorted(set("".join(sections)))],
        "sections": [{"from": a, "to": b} for line in sections for a, b in pairwise(line)],
    }
    request = Request.model_validate({"network": network, "timetable": {"trains": trains}, **fields})
    return ["".join(each.stations) + "*" * each.disrupted for each in list_corridors(request)]


def test_a_line_is_one_corridor_though_no_train_runs_all_of_it():
    assert corridors(["ABCDE"], ["CBA", "CDE"]) == ["ABCDE"]


def test_the_disrupted_branch_comes_first_and_otherwise_the_busiest():
    network = ["ABCD", "BXY"], ["ABCD", "DCBA", "ABXY"]
    assert corridors(*network) == ["ABCD", "ABXY"]
    blockades = [{"from": "Y", "to": "X", "start": 1, "end": 2}]
    assert corridors(*network, blockades=blockades) == ["ABXY*", "ABCD"]


def test_rings_reversals_and_unused_sections_all_lie_on_a_corridor():
    sections = ["ABCDA", "CEF", "EG"]
    found = corridors(sections, ["ABCDA", "BCEFEC"])
    assert all(len(set(corridor)) == len(corridor) for corridor in found)
    shown = {frozenset(ends) for corridor in found for ends in pairwise(corridor)}
    assert shown == {frozenset(ends) for line in sections for ends in pairwise(line)}
