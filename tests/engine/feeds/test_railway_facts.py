"""Shapes, distances, the way that sections point, and what is marked as guessed."""

import random
from itertools import pairwise

import pytest

from engine.feeds.amending import amend
from engine.feeds.corrections import write_corrections
from engine.feeds.gtfs_export import write_gtfs
from engine.feeds.gtfs_import import import_gtfs
from engine.feeds.orientation import oriented_sections
from schemas.timetable import Railway

BEND = {"A": (40, -3), "B": (40.03, -2.988), "C": (40.06, -3)}
TRIPS = {"slow": "A 07:00, B 07:05, C 07:10", "fast": "A 08:00, C 08:08"}


def drawn(feeds, **ways):
    rows = ["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence"]
    for name, way in ways.items():
        ends = [(BEND[one], BEND[other]) for one, other in pairwise(way)]
        points = [
            (a[0] + (b[0] - a[0]) * n / 8, a[1] + (b[1] - a[1]) * n / 8) for a, b in ends for n in range(9)
        ]
        rows += [f"{name},{north},{east},{number}" for number, (north, east) in enumerate(points)]
    trips = "route_id,service_id,trip_id,shape_id\nR,S,slow,slow\nR,S,fast,fast"
    return feeds.files(TRIPS, BEND, shapes=rows) | {"trips.txt": trips}


@pytest.mark.parametrize(("way", "chord"), [("ABC", set()), ("CBA", set()), ("AC", {"AC"})])
def test_a_shape_tells_a_chord_from_the_stopping_route(feeds, way, chord):
    imported = feeds.read_files(drawn(feeds, slow="ABC", fast=way))
    assert feeds.sections(imported) == {"AB", "BC"} | chord
    section = imported.railway.network.section_between["A", "B"]
    assert (round(section.km, 1), section.inferred) == (3.5, ["tracks"])


def test_shapes_that_cannot_be_read_are_named_and_done_without(feeds):
    files = drawn(feeds, slow="ABC", fast="AC")
    imported = feeds.read_files(files | {"shapes.txt": files["shapes.txt"] + "fast,north,0,99"})
    assert feeds.sections(imported) == {"AB", "BC"} and "shapes.txt, row 29" in feeds.said(imported)


def test_positions_and_distances_survive_an_export(feeds):
    corrections = {"s.csv": b"from,to,km\nA,B,4.2"}
    railway = feeds.read(TRIPS, positions=BEND, options={"corrections": corrections}).railway
    again = import_gtfs(write_gtfs(railway), feeds.date).railway.network
    assert {station.id: (station.lat, station.lon) for station in again.stations} == BEND
    assert [(s.km, "km" in s.inferred) for s in again.sections] == [(4.2, False), (3.49, True)]


def test_along_any_tree_of_lines_sections_point_one_way_between_junctions():
    for seed in range(50):
        rng = random.Random(seed)
        line = [f"s{number}" for number in rng.sample(range(12), 12)]
        pieces = [line[start : start + rng.randint(2, 5)] for start in range(11)]
        routes = [tuple(piece[:: rng.choice([1, -1])]) for piece in pieces]
        routes += [(line[5], "spur"), (*line[4:7], line[5], line[4])]
        sections = set(oriented_sections(routes))
        for stretch in (line[:6], line[5:]):
            assert len({ends in sections for ends in pairwise(stretch)}) == 1, seed
        assert ((line[4], line[5]) in sections) == ((line[5], line[6]) in sections), seed


def test_a_correction_clears_only_the_guess_that_it_replaces(feeds):
    first = feeds.read(TRIPS).railway.network
    assert first.stations[1].crossover and {"crossover", "can_turn", "tracks"} <= set(
        first.stations[1].inferred
    )
    tables = write_corrections(first)
    assert feeds.read(TRIPS, options={"corrections": tables}).railway.network == first
    tables["stations.csv"] = (
        tables["stations.csv"].replace(b"Bton,2", b"Bton,3").replace(b" crossover=yes", b"")
    )
    station = feeds.read(TRIPS, options={"corrections": tables}).railway.network.station_by_id["B"]
    assert (station.tracks, station.inferred) == (3, ["yard", "units", "can_turn"])


def test_crossovers_turning_places_and_spare_units_are_corrected_and_demand_stays(feeds):
    table = {"t.csv": b"station,crossover,can_turn,spare units\nB,no,no,\nA,,,1"}
    flow = {"from": "A", "to": "C", "start": "06:00", "end": "09:00", "passengers": 5}
    plain = Railway(**dict(feeds.read(TRIPS).railway) | {"demand": [flow]})
    amended = amend(plain, table).railway
    assert amended.demand == plain.demand
    imported = feeds.read(TRIPS, options={"corrections": table}).railway
    for railway in (amended, imported, amend(amended, table).railway, amend(imported, table).railway):
        origin, middle, _ = railway.network.stations
        assert (origin.units, middle.crossover, middle.can_turn) == (3, False, False)
        assert middle.inferred == ["tracks", "yard", "units"]
