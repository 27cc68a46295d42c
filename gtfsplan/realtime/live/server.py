"""Fetch snapshots from an agency's server."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import httpx

from gtfsplan._version import __version__
from gtfsplan.errors import InputError
from gtfsplan.realtime.archives.files import shown
from gtfsplan.realtime.archives.streams import MAX_SNAPSHOT_BYTES
from gtfsplan.settings.holding import HoldingSettings

KEY_VARIABLE = "GTFSPLAN_API_KEY"
_KEY_PLACE = "{key}"
_CONDITIONS = {b"etag": b"if-none-match", b"last-modified": b"if-modified-since"}


def is_url(source: str | Path) -> bool:
    """Whether a source is on a web server."""
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


class Server:
    """A TripUpdates URL. No message of this class holds the API key, or any of the URL's query."""

    def __init__(self, url: str, settings: HoldingSettings) -> None:
        self.name, self._settings = shown(url), settings
        self._key = os.environ.get(KEY_VARIABLE, "").strip()
        if not (self._key.isascii() and self._key.isprintable()):
            raise InputError(
                f"{KEY_VARIABLE} holds a line break or a character that is not ASCII. Set it again."
            )
        if _KEY_PLACE in url and not self._key:
            raise InputError(
                f"The URL has a place for a key, but {KEY_VARIABLE} is not set. Set it to your key."
            )
        self._headers = {"user-agent": f"gtfsplan/{__version__}"}
        if self._key and _KEY_PLACE not in url:
            self._headers[settings.api_key_header] = self._key
        try:
            self._url = httpx.URL(url.replace(_KEY_PLACE, quote(self._key, safe="")))
        except httpx.InvalidURL:
            raise InputError(f"{self.name} is not a URL. Check its spelling.") from None
        self._conditions: dict[bytes, bytes] = {}
        self._retry_after = 0.0

    def fetch(self) -> bytes | None:
        """The snapshot, or None if the server says that it is the same as last time."""
        timeout, self._retry_after = self._settings.timeout_seconds, 0.0
        deadline = time.monotonic() + timeout
        try:
            # A redirect could hand the key to another server.
            with (
                _unlogged(),
                httpx.Client(
                    headers=self._headers, timeout=timeout, follow_redirects=not self._key
                ) as client,
                client.stream("GET", self._url, headers=self._conditions) as response,
            ):
                return self._read(response, deadline)
        except httpx.TimeoutException:
            cause = (
                f"sent no whole answer within {timeout:g} s. Try again, or raise timeout_seconds in [holding]"
            )
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = f"could not be read ({type(error).__name__}). Check the URL and your connection"
        raise InputError(f"{self.name} {cause}.")

    def failed(self) -> float:
        """Note that the last answer was of no use, and give the seconds of rest that it asked for."""
        self._conditions = {}
        return self._retry_after

    def _read(self, response: httpx.Response, deadline: float) -> bytes | None:
        if response.status_code == httpx.codes.NOT_MODIFIED and self._conditions:
            return None
        if not response.is_success:
            asked = response.headers.get("retry-after", "")
            self._retry_after = float(asked) if asked.isascii() and asked.isdigit() else 0.0
            raise InputError(f"{self.name} answered with HTTP {response.status_code}. {_fix(response)}")
        body = bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
            if len(body) > MAX_SNAPSHOT_BYTES:
                raise InputError(
                    f"{self.name} sent over {MAX_SNAPSHOT_BYTES >> 20} MB. Give the TripUpdates URL."
                )
        sent = {name.lower(): value for name, value in response.headers.raw}
        self._conditions = {ask: sent[name] for name, ask in _CONDITIONS.items() if name in sent}
        return bytes(body)


def _fix(response: httpx.Response) -> str:
    if response.status_code in {httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN}:
        return f"Check {KEY_VARIABLE}, and api_key_header in [holding]."
    if response.is_redirect:
        return "A key is never sent on to another address: give the URL that this one leads to."
    busy = response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS
    return "Try again later." if busy else "Check the URL."


@contextmanager
def _unlogged() -> Iterator[None]:
    """Keep httpx from logging the request, as it would the whole URL."""
    logger = logging.getLogger("httpx")

    def drop(_: logging.LogRecord) -> bool:
        return False

    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
