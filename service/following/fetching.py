"""One call to an agency's server, which may answer anything, or nothing."""

import datetime as dt
from email.utils import parsedate_to_datetime
from time import monotonic

import httpx

from engine.feeds.messages import MAX_MESSAGE_BYTES
from service.following.sources import FeedSource
from service.webhooks import trusted_authorities

TIMEOUT_SECONDS = 10
"""For a whole call, so that an answer which trickles in holds up no later poll."""
MAX_REDIRECTS = 3
LONGEST_WAIT_SECONDS = 3600
_SHORTEST_SECRET = 6
_HEADERS = {
    "Accept": "application/x-protobuf, application/octet-stream;q=0.9, */*;q=0.1",
    "Accept-Encoding": "gzip",
    "User-Agent": "railmend",
}


class FetchFailed(Exception):
    """The message names only the host."""


class TooManyCalls(FetchFailed):
    def __init__(self, message: str, wait: float | None) -> None:
        super().__init__(message)
        self.wait = wait
        """Seconds, if the server says."""


class Fetcher:
    def __init__(self, source: FeedSource, timeout: float = TIMEOUT_SECONDS) -> None:
        headers = httpx.Headers(_HEADERS)
        headers.update(source.headers)
        # A proxy would take the key to an address that the operator has not named.
        self._client = httpx.Client(
            headers=headers, timeout=timeout, trust_env=False, verify=trusted_authorities()
        )
        self._timeout = timeout
        urls = [httpx.URL(url) for url in source.urls]
        secrets = [*source.headers.values(), *(value for url in urls for value in url.params.values())]
        secrets += [word for secret in secrets for word in secret.split()] + [url.password for url in urls]
        self._secrets = sorted({s for s in secrets if len(s) >= _SHORTEST_SECRET}, key=len, reverse=True)

    def redacted(self, text: str) -> str:
        """An error page may quote the call that it answers."""
        for secret in self._secrets:
            text = text.replace(secret, "…")
        return text

    def fetch(self, address: str) -> bytes:
        """The body as it came. It may be gzipped: the reader of messages unpacks that within its limit."""
        url, deadline = httpx.URL(address), monotonic() + self._timeout
        try:
            for _ in range(MAX_REDIRECTS + 1):
                with self._client.stream("GET", url) as response:
                    if not response.has_redirect_location:
                        return _body(response, deadline)
                    url = _redirected(url, response.headers["location"])
        except httpx.TimeoutException:
            raise FetchFailed(f"{url.host} did not answer within {self._timeout:g} s.") from None
        except httpx.ConnectError as error:
            raise FetchFailed(f"{url.host} cannot be reached: {self.redacted(str(error))[:200]}") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise FetchFailed(f"The answer of {url.host} broke off ({type(error).__name__}).") from None
        raise FetchFailed(f"{url.host} redirects more than {MAX_REDIRECTS} times.")


def _redirected(url: httpx.URL, location: str) -> httpx.URL:
    target = url.join(location)
    if (target.scheme, target.host, target.port) != (url.scheme, url.host, url.port):
        raise FetchFailed(f"{url.host} redirects to another server; put that address in the settings.")
    return target


def _body(response: httpx.Response, deadline: float) -> bytes:
    host, status = response.url.host, response.status_code
    if status == httpx.codes.TOO_MANY_REQUESTS:
        raise TooManyCalls(f"{host} answers 429: too many calls.", _wait(response.headers.get("retry-after")))
    if status != httpx.codes.OK:
        raise FetchFailed(f"{host} answers {status}{'; is the key right?' if status in (401, 403) else '.'}")
    body = bytearray()
    for chunk in response.iter_raw():
        body += chunk
        if len(body) > MAX_MESSAGE_BYTES:
            raise FetchFailed(f"The answer of {host} is larger than {MAX_MESSAGE_BYTES // 1_000_000} MB.")
        if monotonic() > deadline:
            raise httpx.ReadTimeout("")
    return bytes(body)


def _wait(retry_after: str | None) -> float | None:
    text = (retry_after or "").strip()
    try:
        seconds = (
            int(text)
            if text.isdigit()
            else (parsedate_to_datetime(text) - dt.datetime.now(dt.UTC)).total_seconds()
        )
    except (ValueError, TypeError):
        return None
    return max(0, min(seconds, LONGEST_WAIT_SECONDS))
