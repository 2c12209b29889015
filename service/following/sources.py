"""The feeds that the operator has the service poll. No request can name an address."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field, HttpUrl, StringConstraints

HeaderName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,100}$")]
HeaderValue = Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[ -~]{1,4000}$")]


class FeedSource(BaseModel):
    """Addresses and headers hold keys, so they are in no message and no log."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    trip_updates: HttpUrl = Field(repr=False)
    vehicle_positions: HttpUrl | None = Field(None, repr=False)
    headers: dict[HeaderName, HeaderValue] = Field(default_factory=dict, repr=False)
    interval: float = Field(15, ge=0.1, le=3600)
    """Seconds between polls."""
    calls_per_hour: float | None = Field(None, ge=1)
    """The agency's limit, for both addresses together."""

    @property
    def urls(self) -> list[str]:
        return [str(url) for url in (self.trip_updates, self.vehicle_positions) if url]

    @property
    def pace(self) -> float:
        """Seconds between polls, within the limit."""
        return max(self.interval, 3600 * len(self.urls) / self.calls_per_hour if self.calls_per_hour else 0)
