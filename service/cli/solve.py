"""`railmend solve`"""

import signal
from threading import Event
from typing import Annotated, Any

import typer

from service.cli.files import EncodingOption, RequestFile, as_model, read_document
from service.cli.terminal import JsonFlag, refuse


def solve(
    request_file: RequestFile,
    as_json: JsonFlag = False,
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Of wall clock.")] = None,
    models: Annotated[str | None, typer.Option(metavar="LIST", help="Among orig,tif,compact.")] = None,
    scope: Annotated[str | None, typer.Option(metavar="grow|full", help="How much is modelled.")] = None,
    encoding: EncodingOption = None,
) -> None:
    """Race the models here, with no server. Ctrl-C keeps the best plan so far."""
    import logging

    from engine.rescheduling.admission import admit
    from schemas.request import Request
    from service.cli.plan import ProgressLines, finish_with
    from service.logs import start_logging

    chosen = None if models is None else models.replace(",", " ").split()
    flags = _checked(time_limit=time_limit, models=chosen, scope=scope)
    request = as_model(request_file, read_document(request_file, encoding), Request, admit)
    request.solve = request.solve.model_copy(update=flags)

    from workers.race import race

    start_logging(logging.WARNING)
    interrupted = Event()
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    result = race(request, on_progress=ProgressLines().show, should_stop=interrupted.is_set)
    finish_with(request, result, as_json)


def _checked(**flags: Any) -> dict[str, Any]:
    from schemas.request import Solve
    from service.intake import Invalid, take_in

    given = {name: value for name, value in flags.items() if value is not None}
    try:
        take_in(given, Solve)
    except Invalid as invalid:
        refuse(*(f"--{str(e.pointer).split('/')[1].replace('_', '-')}: {e.detail}" for e in invalid.errors))
    return given
