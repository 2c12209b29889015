"""Sets of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def sharing(name: str, options: type) -> Callable[[Command], Command]:
    """A decorator that gives a command the fields of a dataclass as options, in place of one parameter."""
    shared = inspect.signature(options).parameters

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters.values()
        parameters = [new for old in own for new in (shared.values() if old.name == name else [old])]

        @functools.wraps(command)
        def run(*positional: Any, **given: Any) -> None:
            gathered = options(**{field: given.pop(field) for field in shared if field in given})
            command(*positional, **given, **{name: gathered})

        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
