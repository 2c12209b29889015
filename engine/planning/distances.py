"""How long a network's sections are."""

from math import asin, cos, radians, sin, sqrt

from schemas.network import Network, Station

EARTH_KM = 6_371
ESTIMATED_KM = "Kilometres that nobody has stated are estimates, from the feed or the stations' positions."


def section_km(network: Network) -> dict[tuple[str, str], float | None]:
    """By the two station ids, in both orders: as stated, or else from the stations' positions."""
    stations = network.station_by_id
    return {
        (start, end): _straight(stations[start], stations[end]) if section.km is None else section.km
        for (start, end), section in network.section_between.items()
    }


def _straight(one: Station, other: Station) -> float | None:
    if one.lat is None or one.lon is None or other.lat is None or other.lon is None:
        return None
    north, east = radians(other.lat - one.lat), radians(other.lon - one.lon)
    chord = sin(north / 2) ** 2 + cos(radians(one.lat)) * cos(radians(other.lat)) * sin(east / 2) ** 2
    return round(2 * EARTH_KM * asin(min(1, sqrt(chord))), 2)
