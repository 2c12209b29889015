"""The one reader of users' JSON, from files and from request bodies."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from engine.readers.text import TextError, decode

MAX_DOCUMENT_BYTES = 64_000_000
MAX_DEPTH = 32
TOO_LARGE = f"A document holds at most {MAX_DOCUMENT_BYTES // 1_000_000} MB."

_TOO_DEEP = f"Lists and objects are nested more than {MAX_DEPTH} deep."
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")


class _Ambiguous(dict[str, Any]):
    """An object that gives one of its keys twice."""

    repeated: str


def read_json(data: bytes, encoding: str | None = None) -> Any:
    """The value that the bytes spell, or a `TextError` that says where and why they spell none."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise TextError(TOO_LARGE)
    text = decode(data, encoding)
    if not text.strip():
        raise TextError("The document is empty; expected JSON.")
    try:
        value = json.loads(text, object_pairs_hook=_as_object)
    except json.JSONDecodeError as error:
        raise TextError(_syntax_fault(error), error.lineno, error.colno) from None
    except RecursionError:
        raise TextError(_TOO_DEEP) from None
    except ValueError:
        raise TextError("A number has too many digits.") from None
    _check_shape(value, ())
    if _SURROGATE_ESCAPE.search(text):
        try:
            json.dumps(value, ensure_ascii=False).encode()
        except UnicodeEncodeError as error:
            raise TextError(f"The escape {error.object[error.start]!a} is half a character.") from None
    return value


def pointer(location: Iterable[str | int]) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in location)


def _as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) == len(pairs):
        return fields
    ambiguous = _Ambiguous(fields)
    ambiguous.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return ambiguous


def _check_shape(value: Any, location: tuple[str | int, ...]) -> None:
    if len(location) >= MAX_DEPTH:
        raise TextError(_TOO_DEEP)
    if isinstance(value, _Ambiguous):
        raise TextError(f"The field {pointer((*location, value.repeated))[:200]} is given twice.")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(item, (dict, list)):
                _check_shape(item, (*location, key))


def _syntax_fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after:
        cause = "it ends too soon; is a bracket missing?"
    elif before.endswith(",") and after[0] in "]}":
        cause = "remove the comma before this bracket."
    elif after.startswith(("//", "/*", "#")):
        cause = "comments are not allowed."
    elif after[0] in "'‘’“”":
        cause = 'text goes between plain double quotes (").'
    elif error.msg == "Extra data":
        cause = "more text follows the end of the document."
    else:
        cause = f"{error.msg.removesuffix(' at').lower()} at {after[:20]!r}."
    return f"This is not valid JSON: {cause}"
