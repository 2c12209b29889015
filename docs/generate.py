"""Write openapi.json and reference/ from the routes, the commands and the schemas. `make docs` runs this."""

import inspect
import json
import pkgutil
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from pydantic_core import to_jsonable_python

import railmend
import schemas
from schemas.request import Request
from schemas.result import Result
from service.app import describe_app
from service.cli import COMMANDS, command_line
from service.settings import Settings
from workers.kinds import KINDS

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by `make docs` from the code. Change the code, not this page. -->"

Schema = dict[str, Any]
Model = type[BaseModel]

_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}
_BOUNDS = {
    "minimum": "from {}",
    "exclusiveMinimum": "over {}",
    "maximum": "up to {}",
    "exclusiveMaximum": "under {}",
    "maxItems": "up to {} entries",
    "maxLength": "up to {} characters",
}


def pages() -> dict[str, str]:
    """By path under docs/."""
    api = describe_app().openapi()
    planning = [
        m for kind in KINDS.values() if kind.request is not Request for m in (kind.request, kind.result)
    ]
    fields = Fields()
    served = {re.split(r"[._]", name)[-1].partition("-")[0] for name in api["components"]["schemas"]}
    roots: dict[str, tuple[str, list[Model]]] = {
        "request": ("The request's fields", [Request]),
        "result": ("The result's fields", [Result]),
        "planning": ("The planning tools' fields", planning),
        "service": (
            "The service's documents",
            [model for model in fields.name_of if model.__name__ in served],
        ),
    }
    for page, (_, models) in roots.items():
        fields.place(page, models)
    bodies = {page: (title, fields.tables(page)) for page, (title, _) in roots.items()} | {
        "settings": ("Settings", _settings()),
        "commands": ("Commands", _commands()),
        "routes": ("Routes", _routes(api)),
        "python": ("The names in `railmend`", _names()),
    }
    return {"openapi.json": json.dumps(api, indent=1) + "\n"} | {
        f"reference/{page}.md": "\n\n".join([f"# {title}", NOTICE, *filter(None, parts)]) + "\n"
        for page, (title, parts) in bodies.items()
    }


class Fields:
    """Every model in `schemas`. Each is described once, on the first page that needs it."""

    def __init__(self) -> None:
        modules = (import_module(f"schemas.{each.name}") for each in pkgutil.iter_modules(schemas.__path__))
        models = {model: None for module in modules for model in _models_in(module)}
        refs, whole = models_json_schema([(model, "validation") for model in models], ref_template="{model}")
        self.schemas: dict[str, Schema] = whole["$defs"]
        self.name_of: dict[Model, str] = {model: ref["$ref"] for (model, _), ref in refs.items()}
        self.model_named = {name: model for model, name in self.name_of.items()}
        self.page_of: dict[str, str] = {}

    def place(self, page: str, models: Iterable[Model]) -> None:
        waiting = [self.name_of[model] for model in models]
        for name in waiting:
            if name not in self.page_of:
                self.page_of[name] = page
                waiting += re.findall(r'"\$ref": "([^"]+)"', json.dumps(self.schemas[name]))

    def tables(self, page: str) -> Iterator[str]:
        yield "A time is `HH:MM` on the service day. A duration is in minutes, unless its field says not."
        for name in (name for name, own in self.page_of.items() if own == page):
            yield f"## {_title(name)}"
            yield self.schemas[name].get("description", "")
            yield _table(("Field", "Type", "Default", "Meaning"), self._rows(name))

    def _rows(self, name: str) -> Iterator[tuple[str, ...]]:
        schema, model = self.schemas[name], self.model_named.get(name)
        declared = {field.alias or own: field for own, field in model.model_fields.items()} if model else {}
        for spelling, about in schema.get("properties", {}).items():
            names, default, meaning = [spelling], "", about.get("description")
            if field := declared.get(spelling):
                names = list(dict.fromkeys([spelling, *getattr(field.validation_alias, "choices", ())]))
                default, meaning = "" if field.is_required() else _default(field), field.description
            default = "required" if spelling in schema.get("required", ()) else default
            yield " or ".join(map(_code, names)), self.kind(about), default, meaning or ""

    def kind(self, schema: Schema) -> str:
        if name := schema.get("$ref"):
            anchor = re.sub(r"[()]", "", _title(name)).lower().replace(" ", "-")
            return f"[{_title(name)}]({self.page_of[name]}.md#{anchor})"
        if schema.get("description", "").startswith("HH:MM, HH:MM:SS") or schema.get("examples") == ["13:20"]:
            return "time"
        if values := schema.get("enum") or ("const" in schema and [schema["const"]]):
            return ", ".join(map(_code, values))
        bounds = [
            words.format(f"{schema[key]:,}".removesuffix(".0"))
            for key, words in _BOUNDS.items()
            if key in schema
        ]
        if options := schema.get("anyOf") or schema.get("oneOf"):
            kind = " or ".join(self.kind(option) for option in options if option.get("type") != "null")
        elif "prefixItems" in schema:
            return f"[{'; '.join(map(self.kind, schema['prefixItems']))}]"
        elif schema.get("type") == "array":
            kind = f"list of {self.kind(schema.get('items', {}))}"
        elif isinstance(values := schema.get("additionalProperties"), dict):
            kind = f"by name: {self.kind(values)}"
        else:
            kind = schema.get("format") or _TYPES.get(schema.get("type", ""), schema.get("type", "any"))
        return f"{kind} ({', '.join(bounds)})" if bounds else kind


def _models_in(scope: object) -> Iterator[Model]:
    for each in vars(scope).values():
        if inspect.isclass(each) and issubclass(each, BaseModel) and each.__module__.startswith("schemas."):
            yield each
            yield from _models_in(each)


def _title(name: str) -> str:
    """Where two modules have a model of one name, Pydantic writes `schemas__module__Name`."""
    *path, own = name.split("__")
    return f"{own} ({path[1]})" if path else own


def _default(field: Any) -> str:
    value = field.get_default(call_default_factory=True)
    if isinstance(value, BaseModel) or value in (None, "", [], {}, ()):
        return ""
    return _code(str(value) if type(value).__name__ == "Clock" else to_jsonable_python(value))


def _code(value: Any) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}`"


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    ruled = [heads, ["---"] * len(heads), *lines] if lines else []
    return "\n".join(f"| {' | '.join(line)} |" for line in ruled)


def _settings() -> Iterator[str]:
    yield "Environment variables of `railmend serve` and `railmend worker`. A flag overrules its variable."
    rows = (
        (f"`RAILMEND_{name.upper()}`", _default(field), field.description or "")
        for name, field in Settings.model_fields.items()
    )
    yield _table(("Variable", "Default", "Meaning"), rows)


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(command_line())
    for function in COMMANDS:
        name, parameters = function.__name__.replace("_", "-"), inspect.signature(function).parameters
        command = group.commands[name]
        yield f"## {name}"
        yield inspect.cleandoc(command.help)
        rows = []
        for each in command.params:
            annotation = parameters[each.name].annotation
            value = each.metavar or "|".join(_values(annotation)) or each.name.upper().split("_")[-1]
            names = ", ".join(flag for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-"))
            usage = names if get_args(annotation)[0] in (bool, bool | None) else f"{names} {value}".strip()
            unset = each.default is None or each.default is False
            default = (
                "required" if each.required else "" if unset else _code(to_jsonable_python(each.default))
            )
            rows.append((_code(usage), default, each.help or ""))
        yield _table(("Argument", "Default", "Meaning"), rows)


def _values(annotation: Any) -> list[str]:
    """Those of any `Literal` inside it."""
    parts = get_args(annotation)
    if get_origin(annotation) is Literal:
        return list(map(str, parts))
    return [value for part in parts for value in _values(part)]


def _routes(api: Schema) -> Iterator[str]:
    yield "[openapi.json](../openapi.json) adds each route's headers, bodies and answers."
    by_tag: dict[str, list[tuple[str, ...]]] = {}
    for path, operations in api["paths"].items():
        for method, operation in operations.items():
            query = "<br>".join(
                ": ".join(filter(None, (f"`{each['name']}`", each.get("description"))))
                for each in operation.get("parameters", ())
                if each["in"] == "query"
            )
            does = operation.get("description") or operation["summary"]
            by_tag.setdefault(operation.get("tags", ["other"])[0], []).append(
                (f"`{method.upper()} {path}`", does, query)
            )
    for tag, rows in by_tag.items():
        yield f"## {tag}"
        yield _table(("Route", "Does", "Query"), rows)


def _names() -> Iterator[str]:
    methods = {f"Client.{name}": each for name, each in vars(railmend.Client).items() if name[0] != "_"}
    for name, each in ({name: getattr(railmend, name) for name in railmend.__all__} | methods).items():
        yield f"## {name}"
        if inspect.isfunction(each) or each is railmend.Client:
            signature = inspect.signature(each)
            untyped = [
                p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
            ]
            yield f"`{name}{inspect.Signature(untyped)}`"
        yield inspect.getdoc(each) or ""


if __name__ == "__main__":
    (DOCS / "reference").mkdir(exist_ok=True)
    for relative, text in pages().items():
        (DOCS / relative).write_text(text, encoding="utf-8")
