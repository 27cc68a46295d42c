"""Fetching snapshots from an agency's server."""

import time

import httpx

from gtfsplan.errors import KEY_VARIABLE, InputError, shown
from gtfsplan.realtime.archives import web
from gtfsplan.realtime.archives.streams import MAX_SNAPSHOT_BYTES
from gtfsplan.settings.holding import HoldingSettings

_CONDITIONS = {b"etag": b"if-none-match", b"last-modified": b"if-modified-since"}
_KEY_FIX = f"Check {KEY_VARIABLE}, and api_key_header in [holding]."


class Server:
    """A TripUpdates URL, asked with the API key and only for what has changed."""

    def __init__(self, url: str, settings: HoldingSettings) -> None:
        self.name, self._url, self._timeout = shown(url), web.with_key(url), settings.timeout_seconds
        self._key = web.api_key()
        in_header = self._key and web.KEY_PLACE not in url
        self._headers = {settings.api_key_header.encode(): self._key.encode()} if in_header else {}
        self._conditions: dict[bytes, bytes] = {}

    def fetch(self) -> bytes | None:
        """The snapshot, or None if the server says that it is the same as last time."""
        deadline, headers = time.monotonic() + self._timeout, self._headers | self._conditions
        try:
            # A redirect could hand the key to another server.
            with web.get(self._url, headers, self._timeout, follow_redirects=not self._key) as response:
                return self._read(response, deadline)
        except TimeoutError:
            raise InputError(
                f"{self.name} sent no whole answer within {self._timeout:g} s. "
                "Try again, or raise timeout_seconds in [holding]."
            ) from None

    def forget(self) -> None:
        """Ask for the whole snapshot next time, even if it has not changed."""
        self._conditions = {}

    def _read(self, response: httpx.Response, deadline: float) -> bytes | None:
        if response.status_code == httpx.codes.NOT_MODIFIED and self._conditions:
            return None
        if not response.is_success:
            raise web.refusal(self._url, response.status_code, response.headers, _KEY_FIX)
        body = bytearray()
        for chunk in response.iter_bytes():
            body += chunk
            if time.monotonic() > deadline:
                raise TimeoutError
            if len(body) > MAX_SNAPSHOT_BYTES:
                raise InputError(
                    f"{self.name} sent over {MAX_SNAPSHOT_BYTES >> 20} MB. Give the TripUpdates URL."
                )
        sent = {name.lower(): value for name, value in response.headers.raw}
        self._conditions = {ask: sent[name] for name, ask in _CONDITIONS.items() if name in sent}
        return bytes(body)
