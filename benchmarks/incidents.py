"""Run the default race on a case file, and compare with the listed answers.

python -m benchmarks.incidents FILE [--time-limit S] [--relax] [--unsolved] [--every N] [--fresh]
"""

import argparse
import resource
import sys
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks import journal
from benchmarks.cases import Case, read_cases
from engine.rescheduling.verifier import verify
from workers.race import race

FIRST_PLAN_SECONDS = 2


def measure(case: Case, time_limit: float, relax: bool) -> journal.Row:
    request = case.request(relax, time_limit=time_limit)
    began = perf_counter()
    result = race(request)
    seconds = perf_counter() - began
    summary, usual = result.summary, result.contingency
    return {
        "listed": case.status,
        "met": case.is_met_by(result, relax) and not (result.has_plan and verify(request, result)),
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "winner": result.winner,
        "seconds": seconds,
        "first_plan": result.timing.first_plan_seconds,
        "proof": result.timing.proof_seconds,
        "relaxed": sorted({item.rule for item in result.relaxations}),
        "plan": summary and [summary.cancelled_minutes, summary.delay_minutes],
        "contingency": usual
        and usual.objective is not None
        and [usual.cancelled_minutes, usual.delay_minutes],
        "racer_megabytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
    }


def report(rows: list[journal.Row]) -> None:
    print(f"{sum(row['met'] for row in rows)} of {len(rows)} as listed")
    for row in (row for row in rows if not row["met"]):
        print(f"  MISSED {row['case']}: {row['status']} {row['objective']}, listed {row['listed']}")
    answered = [row for row in rows if row["listed"] != "open"]
    for title, key in (("whole answer", "seconds"), ("proof", "proof")):
        if times := [row[key] for row in answered if row[key] is not None]:
            print(f"{title}: median {median(times):.2f} s, longest {max(times):.2f} s")
    if firsts := [row["first_plan"] for row in rows if row["first_plan"] is not None]:
        quick = sum(first <= FIRST_PLAN_SECONDS for first in firsts)
        print(f"first plan: median {median(firsts):.2f} s, {quick}/{len(firsts)} in {FIRST_PLAN_SECONDS} s")
    winners = [row["winner"] for row in rows]
    print("wins:", {name: winners.count(name) for name in dict.fromkeys(winners)})
    print(f"largest racer: {max(row['racer_megabytes'] for row in rows):.0f} MB")
    for row in (row for row in rows if row["listed"] == "open" and row["bound"] and row["objective"]):
        gap = 1 - row["bound"] / row["objective"]
        print(f"  open {row['case']}: plan {row['objective']:g}, bound {row['bound']:g}, gap {gap:.1%}")
    if relaxed := [row for row in rows if row["relaxed"]]:
        kinds = [rule for row in relaxed for rule in row["relaxed"]]
        print(f"{len(relaxed)} loosened:", {rule: kinds.count(rule) for rule in dict.fromkeys(kinds)})
    compared = [row for row in rows if row["listed"] != "optimal" and row["contingency"]]
    for key in ("plan", "contingency") if compared else ():
        cancelled, delay = (sum(row[key][index] for row in compared) for index in (0, 1))
        print(f"  {key} on {len(compared)} rows: {cancelled:g} min cancelled, {delay:g} min of delay")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--relax", action="store_true")
    parser.add_argument("--unsolved", action="store_true", help="only rows listed as infeasible or open")
    parser.add_argument("--every", type=int, default=1, help="only every Nth row")
    parser.add_argument("--fresh", action="store_true", help="start again rather than resume")
    options = parser.parse_args()
    cases = [case for case in read_cases(options.file) if not (options.unsolved and case.status == "optimal")]
    name = f"{options.file.stem}-{options.time_limit:g}s{'-relax' * options.relax}"
    rows = journal.run(
        name,
        cases[:: options.every],
        lambda case: measure(case, options.time_limit, options.relax),
        options.fresh,
    )
    report(rows)
    sys.exit(not all(row["met"] for row in rows))


if __name__ == "__main__":
    main()
