"""The `passengers` objective on the incidents of cases/passengers.

python -m benchmarks.passengers [known] [estimate] [measures] [--time-limit S] [--every N] [--fresh]

known     each plan's cost against the table's best known plan, the release's, and waiting
estimate  how much of the gain over waiting is left when the plan is made on estimated demand
measures  a two-hour total closure with and without extra stops, spare units and buses
"""

import argparse
import csv
import json
import resource
from functools import cache
from statistics import geometric_mean
from typing import Any

from benchmarks import journal
from benchmarks.cases import CASES, Case
from engine.passengers.losses import losses_of
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.verifier import verify
from engine.rescheduling.warming import warm
from schemas.request import Rules
from schemas.result import Result
from schemas.timetable import Railway
from workers.race import race

FOLDER = CASES / "passengers"
FLOOR = 500
"""Added to two costs before they are compared, so that tiny losses do not dominate."""
REAL_DEMAND = ("caltrain", "bart")
LONG_CLOSURES = {"caltrain": ("caltrain 10", 12), "bart": ("bart 10", 8)}
"""The table's two-hour total closures, with a bus's minutes across each."""


@cache
def day_of(network: str, with_demand: bool = True) -> PreparedDay:
    data = json.loads((FOLDER / f"{network}.json").read_text())
    prepared = PreparedDay(Railway.model_validate(data if with_demand else {**data, "demand": None}))
    warm(prepared, Rules(objective="passengers"))
    return prepared


def read_incidents() -> list[Case]:
    """The table's `recovery` is left out, as stating τ3 would make it a rule."""
    cases: list[Case] = []
    for row in csv.DictReader((FOLDER / "incidents.csv").read_text().splitlines()):
        number = 1 + sum(case.data["network"] == row["network"] for case in cases)
        blockade = {key: row[key] for key in ("from", "to", "tracks", "start", "end")}
        costs = {key: float(row[key]) if row[key] else None for key in ("release", "waiting")}
        data = {"network": row["network"], "incident": {"blockades": [blockade]}, **costs}
        cases.append(Case(f"{row['network']} {number}", data, "open", float(row["best_known"])))
    return cases


def plan(prepared: PreparedDay, incident: dict[str, Any], time_limit: float) -> Result:
    """Raises if there is none, or if a verifier that starts from nothing rejects it."""
    rules = {**incident.get("rules", {}), "objective": "passengers"}
    request = prepared.request({**incident, "rules": rules, "solve": {"time_limit": time_limit}})
    result = race(request, prepared=prepared)
    if violations := verify(request, result):
        raise RuntimeError(violations[0].message)
    return result


def known(cases: list[Case], time_limit: float, fresh: bool) -> None:
    def measure(case: Case) -> journal.Row:
        result = plan(day_of(case.data["network"]), case.data["incident"], time_limit)
        assert result.summary is not None
        return {
            "cost": result.objective,
            "longest_hold": result.summary.max_delay,
            "seconds": result.timing.seconds,
            "winner": result.winner,
            "megabytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
        }

    rows = journal.run(f"passengers-{time_limit:g}s", cases, measure, fresh)
    ratios: dict[str, list[float]] = {"all": []}
    for case, row in zip(cases, rows, strict=True):
        ratio = (row["cost"] + FLOOR) / ((case.objective or 0) + FLOOR)
        for group in ("all", case.data["network"]):
            ratios.setdefault(group, []).append(ratio)
        # The table's costs are whole minutes.
        above = [
            k for k in ("release", "waiting") if case.data[k] is not None and row["cost"] > case.data[k] + 0.5
        ]
        print(
            f"{case.name:12} {row['cost']:10.0f} {ratio:6.3f} {row['seconds']:5.1f} s",
            *(f"WORSE than {k}" for k in above),
        )
    for group, own in ratios.items():
        print(f"{group}: {geometric_mean(own):.3f} of the best known, worst row {max(own):.3f}")
    hold, megabytes = (max(row[key] for row in rows) for key in ("longest_hold", "megabytes"))
    print(f"longest hold {hold:g} min, largest racer {megabytes:.0f} MB")


def estimate(cases: list[Case], time_limit: float, fresh: bool) -> None:
    """The plans on real demand are those of `known`."""

    def measure(case: Case) -> journal.Row:
        real, incident = day_of(case.data["network"]), case.data["incident"]
        result = plan(day_of(case.data["network"], with_demand=False), incident, time_limit)
        losses = losses_of(real.request(incident), result.trains, real)
        return {"cost": losses.lost_minutes + Rules().misplaced_unit_cost * losses.misplaced_units}

    def on_real_demand(case: Case) -> journal.Row:
        raise SystemExit(f"Run `known` with this time limit first; it lacks {case.name}.")

    for network in REAL_DEMAND:
        own = [case for case in cases if case.data["network"] == network]
        guessed = journal.run(f"estimate-{network}-{time_limit:g}s", own, measure, fresh)
        informed = journal.run(f"passengers-{time_limit:g}s", own, on_real_demand, fresh=False)
        for baseline in ("waiting", "release"):
            costs = [
                (case.data[baseline], best["cost"], row["cost"])
                for case, best, row in zip(own, informed, guessed, strict=True)
                if case.data[baseline] is not None
            ]
            real, left = (
                geometric_mean((row[at] + FLOOR) / (row[0] + FLOOR) for row in costs) for at in (1, 2)
            )
            print(
                f"{network}, {len(costs)} rows: {real:.3f} of {baseline} on real demand, {left:.3f} on the "
                f"estimate, which keeps {(1 - left) / (1 - real):.0%} of the gain"
            )


def measures(cases: list[Case], time_limit: float, fresh: bool) -> None:
    def measure(case: Case) -> journal.Row:
        result = plan(day_of(case.data["network"]), case.data["incident"], time_limit)
        assert result.passengers is not None
        more = result.buses.more_worth_calling if result.buses else None
        return {"cost": result.objective, "lost_minutes": result.passengers.lost_minutes, "more_buses": more}

    variants = []
    for network, (name, minutes) in LONG_CLOSURES.items():
        incident = next(case for case in read_incidents() if case.name == name).data["incident"]
        ends = {end: incident["blockades"][0][end] for end in ("from", "to")}
        yards = [s.id for s in day_of(network).railway.network.stations if s.yard and s.units > 2]
        allowed: dict[str, dict[str, Any]] = {
            "nothing": {},
            "extra stops": {"rules": {"extra_stops": True}},
            "spare units": {
                "rules": {"empty_runs": True},
                "state": {"spare_units": [{"station": s} for s in yards]},
            },
            "buses": {"buses": [{**ends, "count": 10, "minutes": minutes}]},
        }
        allowed["all"] = {
            **allowed["spare units"],
            **allowed["buses"],
            "rules": {"extra_stops": True, "empty_runs": True},
        }
        for label, more in allowed.items():
            variants.append(
                Case(f"{network}, {label}", {"network": network, "incident": incident | more}, "open", None)
            )
    for row in journal.run(f"measures-{time_limit:g}s", variants, measure, fresh):
        advice = "" if row["more_buses"] is None else f", {row['more_buses']} more buses worth calling"
        print(f"{row['case']:24} {row['lost_minutes']:10.0f} lost minutes, cost {row['cost']:.0f}{advice}")


def main() -> None:
    parts = {"known": known, "estimate": estimate, "measures": measures}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), metavar="PART")
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--every", type=int, default=1, help="only every Nth row")
    parser.add_argument("--fresh", action="store_true", help="start again rather than resume")
    options = parser.parse_args()
    for part in options.parts:
        parts[part](read_incidents()[:: options.every], options.time_limit, options.fresh)


if __name__ == "__main__":
    main()
