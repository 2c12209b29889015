"""`railmend verify`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from service.cli.files import EncodingOption, RequestFile, as_model, read_document
from service.cli.terminal import BROKEN_RULE, JsonFlag, say


def verify(
    request_file: RequestFile,
    result_file: Annotated[
        Path, typer.Argument(metavar="RESULT.json", help="A result, or a whole incident.")
    ],
    as_json: JsonFlag = False,
    encoding: EncodingOption = None,
) -> None:
    """Replay a plan against its request, and list the rules that it breaks."""
    from engine.rescheduling import verifier
    from schemas.request import Request
    from schemas.result import Result

    request = as_model(request_file, read_document(request_file, encoding), Request)
    document = read_document(result_file, encoding)
    if isinstance(document, dict) and isinstance(document.get("result"), dict):
        document = document["result"]
    result = as_model(result_file, document, Result)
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
        raise typer.Exit(BROKEN_RULE)
