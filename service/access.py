"""Who may ask for what. It is settled here for every route, before any body is read."""

from urllib.parse import urlsplit

from fastapi import Request
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.keys import holder
from service.problems import Refusal
from service.settings import Settings, is_loopback

ANONYMOUS = "anonymous"
"""The caller of a service that has no keys."""
_READING = ("GET", "HEAD")
_PROBES = ("/healthz", "/readyz")
# No other site may frame the page and steer clicks onto it, or have an answer run as a script.
_PROTECTION = {"X-Frame-Options": "DENY", "X-Content-Type-Options": "nosniff"}


def needs_key(path: str) -> bool:
    return path.startswith(("/v1", "/metrics"))


class Access:
    """Middleware. It leaves the caller's name in `request.state.caller`, beside `reads_only`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                for name, value in _PROTECTION.items():
                    MutableHeaders(scope=message).setdefault(name, value)
            await send(message)

        request = Request(scope)
        request.state.reads_only = False
        try:
            request.state.caller = self._caller(request)
        except Refusal as refusal:
            await refusal.response()(scope, receive, protected)
        else:
            await self._app(scope, receive, protected)

    def _caller(self, request: Request) -> str:
        path, settings = request.scope["path"], self._settings
        if not settings.has_keys:
            if path not in _PROBES:
                _refuse_other_sites(request)
            return ANONYMOUS
        if not needs_key(path):
            return ANONYMOUS
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        secret = token.strip() if scheme.lower() == "bearer" else request.headers.get("x-api-key", "")
        dispatcher, reader = holder(secret, settings.dispatch_keys), holder(secret, settings.read_keys)
        if dispatcher:
            return dispatcher
        if not reader:
            detail = "The key is not known." if secret else "Send a key as `Authorization: Bearer KEY`."
            raise Refusal(401, "unauthorized", detail, headers={"WWW-Authenticate": "Bearer"})
        if request.method not in _READING:
            raise Refusal(
                403, "forbidden", f"This key may only read; {request.method} needs a dispatching key."
            )
        request.state.reads_only = True
        return reader


def _refuse_other_sites(request: Request) -> None:
    """A browser names the page that is asking, and the host name that the page used to get here."""
    headers = request.headers
    host = headers.get("host", "localhost")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        detail = f"Without keys the service answers only to localhost, not to {host[:100]!r}."
        raise Refusal(403, "foreign-host", detail)
    following_a_link = headers.get("sec-fetch-mode") == "navigate" and request.method in _READING
    foreign_page = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not following_a_link
    if foreign_page or headers.get("origin", f"//{host}").partition("//")[2].lower() != host.lower():
        raise Refusal(403, "cross-site", "Without keys the service answers no other site's page.")
