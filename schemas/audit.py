"""Who did what."""

from datetime import datetime

from pydantic import Field

from schemas.base import Output


class AuditEntry(Output):
    at: datetime
    who: str
    """The name of the key, or `anonymous` where the service has no keys."""
    address: str | None = None
    """Where the request came from."""
    action: str
    """Such as `posted`, `stopped`, `revised` or `accepted`."""
    subject: str
    """The address of what was acted on, such as `/v1/incidents/…`."""
    details: dict[str, str | int] = Field(default_factory=dict)


class AuditPage(Output):
    items: list[AuditEntry]
    next: str | None = None
    """The address of the page of older entries, if there are any."""
