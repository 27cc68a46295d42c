"""HTTP requests, whose failures become errors that give the cause and hold no API key."""

import datetime as dt
import io
import logging
import os
import time
import urllib.request
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote

import httpx

from gtfsplan._version import __version__
from gtfsplan.errors import KEY_VARIABLE, InputError, shown
from gtfsplan.notes import log
from gtfsplan.tabular import DAY

KEY_PLACE = "{key}"

_ARCHIVE_TIMEOUT_SECONDS = 120
_ARCHIVE_TRIES = 4
_ARCHIVE_PATIENCE_SECONDS = 120
"""The longest Retry-After that a download waits out."""
_ARCHIVE_KEY_FIX = f"If it needs a key, set {KEY_VARIABLE} and put {KEY_PLACE} in the key's place in the URL."


class RefusedError(InputError):
    """A server answered with an error. `retry_after` is the seconds of rest that it asked for, if it did."""

    retry_after: float | None = None


def api_key() -> str:
    """The key in the environment, or ""."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not (key.isascii() and key.isprintable()):
        raise InputError(f"{KEY_VARIABLE} holds a line break or a character that is not ASCII. Set it again.")
    return key


def with_key(url: str) -> str:
    """A URL with the API key in place of ``{key}``."""
    if KEY_PLACE not in url:
        return url
    if not (key := api_key()):
        raise InputError(f"The URL has a place for a key, but {KEY_VARIABLE} is not set. Set it to your key.")
    return url.replace(KEY_PLACE, quote(key, safe=""))


@contextmanager
def get(
    url: str, headers: Mapping[Any, Any], timeout: float, *, follow_redirects: bool
) -> Iterator[httpx.Response]:
    """Send a GET and give its response, unread. A timeout is a TimeoutError, other failures InputErrors."""
    # Nothing is raised from httpx's errors, since a traceback would print their URL.
    with _unlogged(), _client(url, timeout) as client:
        try:
            with client.stream("GET", url, headers=headers, follow_redirects=follow_redirects) as response:
                yield response
        except httpx.TimeoutException:
            raise TimeoutError from None
        except (httpx.InvalidURL, UnicodeError):
            raise InputError(f"{shown(url)} is not a URL. Check its spelling.") from None
        except Exception as error:
            if not isinstance(error, httpx.HTTPError) and not type(error).__module__.startswith("socksio"):
                raise
            way = "your connection" if _is_direct(url) else "the proxy that HTTPS_PROXY or its like names"
            raise InputError(
                f"{shown(url)} could not be read ({type(error).__name__}). Check the URL and {way}."
            ) from None


def refusal(
    url: str, status: int, headers: Mapping[str, str], key_fix: str = _ARCHIVE_KEY_FIX
) -> RefusedError:
    """The error for a response that is not the file. `key_fix` says what to do if access was denied."""
    pause = _retry_after(headers)
    if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        fix = key_fix
    elif httpx.codes.is_redirect(status):
        fix = "A key is never sent on to another address: give the URL that this one leads to."
    elif pause is not None:
        fix = f"Try again in {pause:,.0f} s, as it asks."
    elif httpx.codes.is_server_error(status) or status in (
        httpx.codes.TOO_MANY_REQUESTS,
        httpx.codes.ACCEPTED,
    ):
        fix = "Try again later."
    else:
        fix = "Check the URL."
    answer = f"{status} {httpx.codes.get_reason_phrase(status)}".strip()
    error = RefusedError(f"{shown(url)} answered with HTTP {answer}. {fix}")
    error.retry_after = pause
    return error


class Download(io.RawIOBase):
    """A file on a web server, read from start to end in one request, so that no Range is needed."""

    def __init__(self, url: str) -> None:
        self._url, self._rest = url, b""
        self._chunks = self._fetch()

    def readable(self) -> bool:
        """True."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Copy the next bytes to a buffer, and give their number."""
        self._rest = self._rest or next(self._chunks, b"")
        data, self._rest = self._rest[: len(buffer)], self._rest[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        """Close the connection."""
        self._chunks.close()
        super().close()

    def _fetch(self) -> Generator[bytes]:
        with open_archive(self._url) as response:
            yield from filter(None, response.iter_raw())


@contextmanager
def open_archive(url: str) -> Iterator[httpx.Response]:
    """The response that holds a file, after waiting out a few short pauses if the server asks for them."""
    # Compression is left to the unpacker, which limits what a file may grow to.
    headers = {"accept-encoding": "identity"}
    try:
        for tries_left in reversed(range(_ARCHIVE_TRIES)):
            with get(url, headers, _ARCHIVE_TIMEOUT_SECONDS, follow_redirects=True) as response:
                if response.is_success and response.status_code != httpx.codes.ACCEPTED:
                    yield response
                    return
            error = refusal(url, response.status_code, response.headers)
            if not tries_left or error.retry_after is None or error.retry_after > _ARCHIVE_PATIENCE_SECONDS:
                raise error
            log.info("Waiting %.0f s, as %s asks", error.retry_after, shown(url))
            time.sleep(error.retry_after)
    except TimeoutError:
        raise InputError(
            f"{shown(url)} sent nothing for {_ARCHIVE_TIMEOUT_SECONDS} s. Try again, or download it first."
        ) from None


def _retry_after(headers: Mapping[str, str]) -> float | None:
    """Retry-After in seconds, up to a day. A date there is read by the server's own clock."""
    asked = headers.get("retry-after", "").strip()
    if asked.isascii() and asked.isdigit():
        return min(float(asked), DAY)
    if (until := _http_date(asked)) is None:
        return None
    return min(max(until - (_http_date(headers.get("date", "")) or time.time()), 0), DAY)


def _http_date(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp()


def _is_direct(url: str) -> bool:
    """Whether the environment names no proxy for a URL."""
    scheme, _, rest = shown(url).partition("://")
    named = {scheme.lower(), "all"} & urllib.request.getproxies().keys()
    return not named or bool(urllib.request.proxy_bypass(rest.partition("/")[0]))


def _client(url: str, timeout: float) -> httpx.Client:
    options: dict[str, Any] = {"headers": {"user-agent": f"gtfsplan/{__version__}"}, "timeout": timeout}
    try:
        return httpx.Client(**options)
    except (ImportError, ValueError, httpx.InvalidURL) as error:
        # httpx sets up every proxy in the environment, also those that this URL does not go through.
        if _is_direct(url):
            return httpx.Client(**options, transport=httpx.HTTPTransport())
        fix = (
            "For a SOCKS proxy, run: pip install 'httpx[socks]'"
            if isinstance(error, ImportError)
            else "Its address must begin with http://, https:// or socks5://."
        )
        raise InputError(
            f"{shown(url)} cannot be reached through the proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY. {fix}"
        ) from None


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
