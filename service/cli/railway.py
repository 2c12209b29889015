"""Where a planning command gets its railway: from a file, or from a stored network."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.demand import NO_DEMAND, DemandFiles
from service.cli.files import refusing
from service.cli.options import sharing
from service.cli.startup import DataDirOption, RedisUrlOption
from service.cli.terminal import refuse

if TYPE_CHECKING:
    from pydantic import BaseModel


@dataclass(frozen=True)
class StoredNetwork:
    network_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Take the railway from this stored network.")
    ] = None
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The stored network's day.")] = None
    data_dir: DataDirOption = None
    redis_url: RedisUrlOption = None

    def name(self, file: Path | None) -> Path:
        """What messages call the input."""
        if file is None and self.network_id is None:
            refuse("Name a file, or a stored network with --network-id.")
        return file or Path(f"network {self.network_id}")

    def into(self, source: Path, document: Any, demand: DemandFiles, encoding: str | None) -> Any:
        """The document with the stored railway, if it or the flags name one, and with a railway's demand."""
        from service.railways import holds_railway, railway_in

        if not isinstance(document, dict):
            return document
        if self.network_id or document.get("network_id"):
            document = self._fetched(source, document)
        elif self.date:
            refuse("--date: This goes with --network-id.")
        if holds_railway(document) and demand != NO_DEMAND:
            with refusing(source):
                document |= dict(demand.onto(railway_in(document), encoding))
        return document

    def _fetched(self, source: Path, document: dict[str, Any]) -> dict[str, Any]:
        from service.cli.backup import opened_store
        from service.planning import SOURCE_FIELDS, stored_railway

        named = {name: document.pop(name) for name in SOURCE_FIELDS if name in document}
        named |= {name: value for name in ("network_id", "date") if (value := getattr(self, name))}
        with opened_store(source, self.data_dir, self.redis_url, must_exist=True) as store, refusing(source):
            railway, _ = stored_railway(store, named)
        return document | dict(railway) | {"demand": document.get("demand") or railway.demand}


def as_tool_takes(source: Path, document: Any, model: "type[BaseModel]") -> Any:
    from service.railways import onto_railway

    with refusing(source):
        return onto_railway(document, model)


NOT_STORED = StoredNetwork()
takes_network = sharing("stored", StoredNetwork)
