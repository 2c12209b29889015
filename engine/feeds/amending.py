"""A railway that was not imported but stated: what is amiss in it, and the same with corrections."""

from collections.abc import Mapping

from engine.feeds.assembly import conflicts_of
from engine.feeds.corrections import read_corrections
from engine.feeds.draft import Assumptions, Place, pair_of
from schemas.feeds import Imported
from schemas.request import Request
from schemas.timetable import Railway


def amend(railway: Railway, tables: Mapping[str, bytes], encoding: str | None = None) -> Imported:
    """Raises a `TableError`, or a `ValidationError` if the corrected network cannot carry the trains."""
    assumptions, network = Assumptions(), railway.network.model_dump(exclude_unset=True)
    places = {station.id: Place(station.label) for station in railway.network.stations}
    corrections = read_corrections(tables, encoding).resolve(places, assumptions)
    for station in network["stations"]:
        if (stated := corrections.stations.get(station["id"])) is None:
            continue
        station |= corrections.station(station)
        if "units" in stated or station["id"] in corrections.spare_units:
            earlier = 0 if "units" in stated else station.get("spare_units", 0)
            spare = corrections.spare_units.get(station["id"], 0)
            station |= {"units": max(0, station.get("units", 0) - earlier) + spare, "spare_units": spare}
    sections = {pair_of(section["from"], section["to"]): section for section in network["sections"]}
    for pair in corrections.sections:
        sections[pair] = corrections.section(sections.get(pair, {"from": pair[0], "to": pair[1]}))
    network["sections"] = [section for section in sections.values() if section.get("tracks") != 0]
    request = Request.model_validate({"network": network, "timetable": railway.timetable})
    return Imported(
        railway=railway.model_copy(update={"network": request.network}),
        assumptions=assumptions.notices(),
        conflicts=conflicts_of(request),
    )
