"""Today's code beside a release, in one run, over HTTP, on stored networks, timed from the post.

    python -m benchmarks.speed [PART ...] [--release PATH_OR_REVISION] [--rows N] [--fresh]

  first     to the first plan, for both objectives
  proof     to the end, with the whole answer read
  thesis    the same against the thesis's models on a window, which run here with no service
  revision  one more late train on LIRR, to the end
  scale     to the first plan, on a network and on ten joined copies of it
  ter       importing the TER feed, and the memory of its warm day
  open      the gaps of the rows that have no known answer, after 30 s

The default is every part. `--rows` takes so many of each network's rows, drawn with a fixed seed.
"""

import argparse
import csv
import json
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import geometric_mean
from typing import Any

from benchmarks import journal
from benchmarks.cases import CASES, Case, read_cases
from benchmarks.import_feeds import FEEDS, run_import
from benchmarks.in_process import thesis_seconds, warm_megabytes
from benchmarks.services import Answer, Document, Service, checkout, serving
from schemas.clock import read_clock
from schemas.timetable import Railway

DATA = CASES.parent / "data"
WITH_DEMAND, FROM_FEEDS = ("bart", "lirr", "metra"), ("portugal", "ter")
MITRE_ROWS, FEED_ROWS, COPIES, OPEN_SECONDS = 40, 8, 10, 30


class Bench:
    def __init__(self, stack: ExitStack, release: Path, rows: int | None, fresh: bool) -> None:
        self._stack, self._release, self._rows, self._fresh = stack, release, rows, fresh

    @cached_property
    def today(self) -> Service:
        return self._stack.enter_context(serving())

    @cached_property
    def release(self) -> Service:
        return self._stack.enter_context(serving(self._release))

    def first(self) -> None:
        """The release knows no demand, so the two objectives are compared on a second copy that has it."""

        def measure(case: Case) -> journal.Row:
            name, incident = _network_of(case), _incident(case)
            railway = {field: case.data[field] for field in ("network", "timetable")}
            row: journal.Row = {}
            for label, service in (("release", self.release), ("today", self.today)):
                service.have(f"{name}-first", lambda: railway)
                row |= _figures(label, service.to_first_plan({**incident, "network_id": f"{name}-first"}))
            stored = f"{name}-demand" if "demand" in case.data else f"{name}-first"
            self.today.have(stored, lambda: {**railway, "demand": case.data["demand"]}, "passengers")
            for objective in ("trains", "passengers"):
                posted = {**incident, "network_id": stored, "rules": {"objective": objective}}
                row |= _figures(objective, self.today.to_first_plan(posted))
            return row

        print("| Network | Rows | Release, ms | Today, ms | Times faster | Race, ms | Passengers / trains |")
        for name in (*WITH_DEMAND, *FROM_FEEDS):
            cases = _passenger_cases(name) if name in WITH_DEMAND else self._feed_cases(name)
            rows = self._run(f"first-{name}", cases, measure)
            planned = [
                row
                for row in rows
                if all(row[f"{key} race"] for key in ("release", "today", "trains", "passengers"))
            ]
            slower = _mean(planned, "passengers") / _mean(planned, "trains")
            racing = 1000 * _mean(planned, "today race")
            count = len(rows) if planned == rows else f"{len(planned)} of {len(rows)} with plans"
            print(f"| {name} | {count} | {_compared(planned)} | {racing:.0f} | {slower:.2f} |")

    def proof(self) -> None:
        def measure(case: Case) -> journal.Row:
            row: journal.Row = {}
            for label, service in (("release", self.release), ("today", self.today)):
                answer = _solve(service, case)
                result = answer.incident["result"]
                row |= _figures(label, answer)
                row[f"{label} met"] = (result["status"], result["objective"]) == (case.status, case.objective)
            return row

        print("| Network | Rows | Release, ms | Today, ms | Times faster | Answers as listed |")
        for name in ("mitre", "bart", "lirr"):
            rows = self._run(f"proof-{name}", _answered(name), measure)
            print(f"| {name} | {len(rows)} | {_compared(rows)} | {sum(row['today met'] for row in rows)} |")

    def thesis(self) -> None:
        def measure(case: Case) -> journal.Row:
            return {"today": _solve(self.today, case).seconds, **thesis_seconds(case)}

        rows = self._run("thesis", _answered("mitre"), measure)
        windowed, today = _mean(rows, "windowed"), _mean(rows, "today")
        print(f"{len(rows)} Mitre rows: windowed {1000 * windowed:.0f} ms, today {1000 * today:.0f} ms")
        print(f"{windowed / today:.1f} times faster; winners {dict(Counter(row['model'] for row in rows))}")

    def revision(self) -> None:
        def measure(case: Case) -> journal.Row:
            row: journal.Row = {}
            for label, service in (("release", self.release), ("today", self.today)):
                address = f"/v1/incidents/{_solve(service, case, relax=True).incident['id']}"
                service.http.post(f"{address}/accept").raise_for_status()
                answer = service.to_the_end(_one_late_train(case), f"{address}/revisions")
                service.http.delete(f"{address}/accept").raise_for_status()
                row |= _figures(label, answer)
            return row

        rows = self._run("revision", [case for case in _answered("lirr") if case.objective], measure)
        proven = [sum(row[f"{label} status"] == "optimal" for row in rows) for label in ("release", "today")]
        print("| Rows | Release, ms | Today, ms | Times faster | Proven: release / today |")
        print(f"| {len(rows)} | {_compared(rows)} | {proven[0]} / {proven[1]} |")

    def scale(self) -> None:
        def measure(case: Case) -> journal.Row:
            row, name = dict[str, Any](), _network_of(case)
            for label, copies in (("one", 1), ("ten", COPIES)):
                self.today.have(f"{name}-{label}", lambda copies=copies: _enlarged(case.data, copies))  # type: ignore[misc]
                posted = {**_incident(case), "network_id": f"{name}-{label}"}
                row |= _figures(label, self.today.to_first_plan(posted))
            return row

        print("| Network | Rows | Once, ms | Ten times, ms | Ratio |")
        for name in ("mitre", "caltrain", "bart", "lirr"):
            rows = self._run(f"scale-{name}", [case for case in _answered(name) if case.objective], measure)
            one, ten = _mean(rows, "one"), _mean(rows, "ten")
            print(f"| {name} | {len(rows)} | {1000 * one:.0f} | {1000 * ten:.0f} | {ten / one:.2f} |")

    def ter(self) -> None:
        def measure(case: Case) -> journal.Row:
            feed = DATA / FEEDS["ter"].path, FEEDS["ter"].date
            railway = json.dumps({field: case.data[field] for field in ("network", "timetable")})
            return {
                "megabytes": warm_megabytes(railway),
                "release": self.release.importing(*feed),
                "today": self.today.importing(*feed),
            }

        [row] = self._run("ter", self._feed_cases("ter")[:1], measure)
        print("| Release's import, ms | Today's, ms | Times faster | Warm day by objective, MB |")
        print(f"| {_compared([row])} | {row['megabytes']} |")

    def open(self) -> None:
        def measure(case: Case) -> journal.Row:
            row: journal.Row = {}
            for label, service in (("release", self.release), ("today", self.today)):
                result = _solve(service, case, time_limit=OPEN_SECONDS).incident["result"]
                row[label] = [result["objective"], result["bound"]]
            return row

        print("| Row | Release: plan, bound, gap | Today |")
        for row in self._run(
            "open", [c for c in read_cases(CASES / "bart.csv") if c.status == "open"], measure
        ):
            cells = (
                f"{plan:,}, {bound:,}, {1 - bound / plan:.0%}"
                for plan, bound in (row["release"], row["today"])
            )
            print(f"| {row['case']} | {' | '.join(cells)} |")

    def _run(self, name: str, cases: list[Case], measure: Callable[[Case], journal.Row]) -> list[journal.Row]:
        Random(0).shuffle(cases)
        return journal.run(f"speed-{name}", cases[: self._rows], measure, self._fresh)

    def _feed_cases(self, name: str) -> list[Case]:
        """Half an hour's closure of the busiest sections, in their busiest hours, each on another line.

        The release imports the feed, so that both are given the same railway.
        """
        path = journal.RESULTS / f"{name}.json"
        if not path.exists():
            journal.RESULTS.mkdir(exist_ok=True)
            path.write_text(json.dumps(run_import(name, DATA / FEEDS[name].path, self._release)[0]))
        railway = json.loads(path.read_text())
        trains: dict[tuple[str, ...], list[tuple[str, int]]] = {}
        for train in railway["timetable"]["trains"]:
            for one, other in pairwise(train["stops"]):
                section = tuple(sorted((one["station"], other["station"])))
                trains.setdefault(section, []).append((train["id"], read_clock(one["departure"]) // 3600))
        cases, seen = list[Case](), set[str]()
        for (start, end), passing in sorted(trains.items(), key=lambda item: -len(item[1])):
            if len(cases) < FEED_ROWS and seen.isdisjoint(train for train, _ in passing):
                seen.update(train for train, _ in passing)
                [(hour, _)] = Counter(hour for _, hour in passing).most_common(1)
                blockade = {"from": start, "to": end, "start": 60 * hour, "end": 60 * hour + 30}
                cases.append(
                    Case(f"{name} {len(cases) + 1}", {**railway, "blockades": [blockade]}, "open", None)
                )
        return cases


def _passenger_cases(name: str) -> list[Case]:
    railway = json.loads((CASES / "passengers" / f"{name}.json").read_text())
    rows = csv.DictReader((CASES / "passengers" / "incidents.csv").read_text().splitlines())
    blockades = (
        {key: row[key] for key in ("from", "to", "tracks", "start", "end", "recovery")}
        for row in rows
        if row["network"] == name
    )
    return [
        Case(f"{name} {number}", {**railway, "blockades": [blockade]}, "open", None)
        for number, blockade in enumerate(blockades, start=1)
    ]


def _answered(name: str) -> list[Case]:
    """On Mitre, a sample of those that cost more than nothing."""
    cases = [case for case in read_cases(CASES / f"{name}.csv") if case.status != "open"]
    if name != "mitre":
        return cases
    cases = [case for case in cases if case.objective]
    Random(0).shuffle(cases)
    return cases[:MITRE_ROWS]


def _network_of(case: Case) -> str:
    return case.name.split()[0]


def _incident(case: Case) -> Document:
    return {field: value for field, value in case.data.items() if field not in Railway.model_fields}


def _solve(service: Service, case: Case, relax: bool = False, **solve: Any) -> Answer:
    name = _network_of(case)
    service.have(name, lambda: _enlarged(case.data, 1))
    rules = {**case.data["rules"], "relax": relax}
    return service.to_the_end({**_incident(case), "network_id": name, "rules": rules, "solve": solve})


def _one_late_train(case: Case) -> Document:
    """Ten minutes into the blockade, the next train to set off is reported three minutes late."""
    now = read_clock(case.data["blockades"][0]["start"]) + 600
    starts = (
        (read_clock(t["stops"][0]["departure"]), t["id"], t["stops"][0]["station"])
        for t in case.data["timetable"]["trains"]
    )
    _, train, station = min(start for start in starts if start[0] >= now)
    return {"now": now // 60, "state": {"delays": [{"train": train, "station": station, "minutes": 3}]}}


def _enlarged(data: Document, copies: int) -> Document:
    """Each further copy has its own trains, and is joined to the one before by a section."""
    stations, sections = list(data["network"]["stations"]), list(data["network"]["sections"])
    trains, joint = list(data["timetable"]["trains"]), stations[0]["id"]
    for tag in (f" {copy}" for copy in range(1, copies)):
        stations += [{**station, "id": station["id"] + tag} for station in data["network"]["stations"]]
        sections += [{**s, "from": s["from"] + tag, "to": s["to"] + tag} for s in data["network"]["sections"]]
        sections.append({"from": joint, "to": stations[0]["id"] + tag})
        joint = sections[-1]["to"]
        trains += [
            {"id": train["id"] + tag, "stops": [{**s, "station": s["station"] + tag} for s in train["stops"]]}
            for train in data["timetable"]["trains"]
        ]
    return {"network": {"stations": stations, "sections": sections}, "timetable": {"trains": trains}}


def _figures(label: str, answer: Answer) -> journal.Row:
    result = answer.incident["result"]
    return {
        label: answer.seconds,
        f"{label} race": result["timing"]["first_plan_seconds"],
        f"{label} timing": result["timing"],
        f"{label} status": result["status"],
        f"{label} objective": result["objective"],
        f"{label} bytes": answer.size,
    }


def _mean(rows: Iterable[journal.Row], key: str) -> float:
    return geometric_mean(row[key] for row in rows)


def _compared(rows: list[journal.Row]) -> str:
    release, today = _mean(rows, "release"), _mean(rows, "today")
    return f"{1000 * release:,.0f} | {1000 * today:,.0f} | {release / today:.1f}"


def main() -> None:
    parts = ("first", "proof", "thesis", "revision", "scale", "ter", "open")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--release", default="229a88c", help="a folder of its code, or a git revision")
    parser.add_argument("--rows", type=int, help="at most so many of each network")
    parser.add_argument("--fresh", action="store_true", help="start again rather than resume")
    options = parser.parse_args()
    if unknown := set(options.parts).difference(parts):
        parser.error(f"There is no part {min(unknown)!r}. Choose from {', '.join(parts)}.")
    with ExitStack() as stack:
        bench = Bench(stack, checkout(options.release), options.rows, options.fresh)
        for part in options.parts or parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
