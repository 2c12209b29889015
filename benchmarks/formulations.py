"""The comparison of the thesis's chapter 5, Orig against TIF.

    python -m benchmarks.formulations [FILE] [--sample N] [--time-limit S] [--plot FILE] [--fresh]

The sample is drawn, with a fixed seed, from the rows whose objective is not zero. Orig and TIF solve the
whole network as printed, at the same time, on a core each. A run that ends without a proof counts as the
time limit, which flatters it.
"""

import argparse
from collections.abc import Callable
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from random import Random
from statistics import mean
from time import perf_counter
from typing import Any

from benchmarks import journal
from benchmarks.cases import CASES, Case, read_cases
from engine.plotting import drawing
from engine.rescheduling.assignment.replay import Replay
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.parts import build_problem
from engine.rescheduling.search import lp_bound
from workers.race import race

PRINTED = {"orig": "Orig", "tif": "TIF"}
GROUPS = {"max_delay": "Delay limit (min)", "duration": "Blockade (min)"}


def timed(case: Case, **solve: Any) -> journal.Row:
    request = case.request(**solve)
    began = perf_counter()
    result = race(request)
    seconds = perf_counter() - began
    if result.status == "optimal" and not case.is_met_by(result):
        raise AssertionError(f"{case.name}: {result.objective} is not the listed {case.objective}")
    solved = result.status == "optimal"
    return {
        "solved": solved,
        "seconds": seconds if solved else solve["time_limit"],
        "nodes": result.models[0].nodes,
    }


def lp_gap(case: Case, model: str, time_limit: float) -> float | None:
    problem = build_problem(Replay(read_day(case.request())))
    bound = lp_bound(problem, model, time_limit) if problem else None
    return None if bound is None or not case.objective else 1 - bound / case.objective


def side_by_side(work: Callable[[str], Any], patience: float) -> dict[str, Any]:
    """`work` for Orig and for TIF, each in a process that is ended if it overstays."""

    def serve(model: str, pipe: Connection) -> None:
        pipe.send(work(model))

    context, running, answers = get_context("fork"), [], {}
    for model in PRINTED:
        ours, theirs = context.Pipe()
        running.append((model, ours, context.Process(target=serve, args=(model, theirs))))
        running[-1][2].start()
    deadline = perf_counter() + patience
    for model, pipe, process in running:
        answers[model] = pipe.recv() if pipe.poll(max(0, deadline - perf_counter())) else None
        process.kill()
        process.join()
    return answers


def measure(case: Case, limit: float, lp_limit: float) -> journal.Row:
    request = case.request()
    row: journal.Row = {
        "max_delay": request.rules.max_delay,
        "duration": (request.blockades[0].end - request.blockades[0].start) // 60,
    }
    row |= side_by_side(lambda model: timed(case, time_limit=limit, models=[model], scope="full"), 2 * limit)
    for model, gap in side_by_side(lambda model: lp_gap(case, model, lp_limit), lp_limit).items():
        row[model]["lp_gap"] = gap
    return row


def figures(rows: list[journal.Row], model: str) -> dict[str, float]:
    """Nodes are over the rows that both solve, and the LP gap over those where both LPs end in time."""
    solved = [row for row in rows if all(row[name]["solved"] for name in PRINTED)]
    bounded = [row for row in rows if all(row[name]["lp_gap"] is not None for name in PRINTED)]
    return {
        "Solved": sum(row[model]["solved"] for row in rows),
        "Seconds": mean(row[model]["seconds"] for row in rows),
        "Nodes": mean([row[model]["nodes"] for row in solved] or [float("nan")]),
        "LP gap (%)": 100 * mean([row[model]["lp_gap"] for row in bounded] or [float("nan")]),
    }


def grouped(rows: list[journal.Row], key: str) -> dict[float, list[journal.Row]]:
    return {value: [row for row in rows if row[key] == value] for value in sorted({row[key] for row in rows})}


def report(rows: list[journal.Row]) -> None:
    titles = list(figures(rows, "orig"))
    print("| Orig / TIF | Rows |", " | ".join(titles), "|")
    groups = [
        (f"{GROUPS[key]} {value:g}", own) for key in GROUPS for value, own in grouped(rows, key).items()
    ]
    for name, own in [*groups, ("All", rows)]:
        cells = (" / ".join(f"{figures(own, model)[title]:.3g}" for model in PRINTED) for title in titles)
        print(f"| {name} | {len(own)} |", " | ".join(cells), "|")
    print("both LPs ended on", sum(all(row[name]["lp_gap"] is not None for name in PRINTED) for row in rows))


def plot(rows: list[journal.Row], path: Path) -> None:
    with drawing(path, height=5.5) as figure:
        for line, (key, label) in zip(figure.subplots(2, 4), GROUPS.items(), strict=True):
            groups = grouped(rows, key)
            for axes, title in zip(line, figures(rows, "orig"), strict=True):
                for shift, (model, name) in zip((-0.2, 0.2), PRINTED.items(), strict=True):
                    heights = [figures(own, model)[title] for own in groups.values()]
                    axes.bar([index + shift for index in range(len(groups))], heights, 0.4, label=name)
                axes.set_xticks(
                    range(len(groups)), [f"{value:g}\nn={len(own)}" for value, own in groups.items()]
                )
                axes.set(title=title, xlabel=label, xlim=(-0.6, len(groups) - 0.4))
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path, nargs="?", default=CASES / "mitre.csv")
    parser.add_argument("--sample", type=int, default=40)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--lp-limit", type=float, default=6)
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--fresh", action="store_true", help="start again rather than resume")
    options = parser.parse_args()
    cases = [case for case in read_cases(options.file) if case.objective]
    Random(0).shuffle(cases)
    rows = journal.run(
        f"formulations-{options.file.stem}-{options.time_limit:g}s",
        cases[: options.sample],
        lambda case: measure(case, options.time_limit, options.lp_limit),
        options.fresh,
    )
    report(rows)
    if options.plot:
        plot(rows, options.plot)


if __name__ == "__main__":
    main()
