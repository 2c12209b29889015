"""`railmend verify`"""

import json
from typing import Annotated

import typer

from service.cli.files import EncodingOption, RequestFile, ResultFile
from service.cli.solved import read_solved
from service.cli.terminal import BROKEN_RULE, JsonFlag, note, say


def verify(
    request_file: RequestFile,
    result_file: ResultFile,
    as_solved: Annotated[
        bool,
        typer.Option("--as-solved", help="Take the incident that the flags of `solve` made of the request."),
    ] = False,
    as_json: JsonFlag = False,
    encoding: EncodingOption = None,
) -> None:
    """Replay a plan against its request, and list the rules that it breaks."""
    from engine.replanning.headlines import title_of
    from engine.rescheduling import verifier

    request, result = read_solved(request_file, result_file, encoding, as_solved)
    if result.incident is not None:
        note(f"Checked against: {title_of(request)}.")
    violations = verifier.verify(request, result)
    if as_json:
        print(json.dumps({"valid": not violations, "violations": [v.model_dump() for v in violations]}))
    elif violations:
        for violation in violations:
            say(f"{violation.rule}: {violation.message}")
    elif result.relaxations:
        say("The plan keeps every rule but those that it says it relaxes:")
        for relaxation in result.relaxations:
            say(f"  {relaxation.rule}: {relaxation.message}")
    else:
        say("The plan keeps every rule.")
    if violations:
        if result.incident is not None and not as_solved:
            note(
                "The result was solved with flags; --as-solved checks it against the incident that they made."
            )
        raise typer.Exit(BROKEN_RULE)
