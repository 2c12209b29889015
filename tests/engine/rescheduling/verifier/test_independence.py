"""The verifier shares no logic with the search."""

import ast
from pathlib import Path

from engine.rescheduling import facts, verifier

ITS_OWN = ("engine.rescheduling.verifier", "engine.rescheduling.facts", "engine.rescheduling.prepared")
DATA = {"engine.passengers.estimate.estimate_demand"}


def imported(package):
    """Every name that the package takes from the project's other layers of logic."""
    for path in Path(package.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom | ast.Import):
                assert not getattr(node, "level", 0)
                module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = (module + alias.name for alias in node.names)
                yield from (name for name in names if name.startswith(("engine", "workers", "service")))


def test_the_verifier_takes_only_facts_from_the_engine():
    assert {name for name in imported(verifier) if not name.startswith(ITS_OWN)} == DATA


def test_the_facts_take_nothing_from_the_search():
    taken = [
        name for name in imported(facts) if name.startswith(("engine.rescheduling", "engine.passengers"))
    ]
    assert taken and all(name.startswith(ITS_OWN[1:]) for name in taken)
