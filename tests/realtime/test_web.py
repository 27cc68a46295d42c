"""Archives on a web server, and the keys that their addresses may hold."""

import gzip
import logging
import sys
import traceback
from pathlib import Path

import pytest

import gtfsplan
from gtfsplan.errors import KEY_VARIABLE, InputError, shown
from gtfsplan.realtime.archives import web
from tests.realtime.loopback import serving
from tests.realtime.made_up import delays, read, tar, town
from tests.realtime.test_files import BOTH, FIRST, PADDED, SECOND, VISITS, stored

KEY = "made-up-key"


@pytest.fixture
def server(monkeypatch):
    with serving(monkeypatch) as started:
        yield started


@pytest.mark.parametrize("pack", [tar, stored])
@pytest.mark.parametrize("sized", [True, False])
def test_an_archive_needs_no_range_requests(feed, server, pack, sized):
    body = pack(PADDED)
    server.script.append((200, {"Content-Length": len(body)} if sized else {}, body))
    assert delays(read(feed, server.url)) == VISITS
    assert not any("Range" in headers for _, headers in server.asked)


def test_a_redirect_and_a_content_encoding_are_followed(feed, server):
    server.script += [
        (302, {"Location": "/new"}, b""),
        (200, {"Content-Encoding": "gzip"}, gzip.compress(tar(BOTH))),
    ]
    assert delays(read(feed, server.url)) == VISITS


def test_a_glob_follows_the_links_of_an_index_page(feed, server):
    index = (
        200,
        {"Content-Type": "text/html"},
        b'<a href="1.pb">1</a> <a href="2.pb">2</a> <a href="x.md">x</a>',
    )
    server.script.append(index)
    server.pages = {"/updates/1.pb": (200, {}, FIRST), "/updates/2.pb": (200, {}, SECOND)}
    assert delays(read(feed, f"{server.url}/*.pb")) == VISITS


@pytest.mark.parametrize("ending", ["", "/*.pb"])
@pytest.mark.parametrize(
    ("status", "headers", "words"),
    [
        (401, {}, f"401 Unauthorized.*{KEY_VARIABLE}"),
        (403, {}, f"403 Forbidden.*{KEY_VARIABLE}"),
        (429, {"Retry-After": "900"}, "429 Too Many Requests. Try again in 900 s"),
        (503, {}, "503 Service Unavailable. Try again later"),
    ],
)
def test_a_refusal_is_reported_as_what_it_is(feed, server, ending, status, headers, words):
    server.script.append((status, headers, b""))
    with pytest.raises(InputError, match=words):
        read(feed, server.url + ending)


def test_short_pauses_are_waited_out_but_not_for_ever(feed, server, monkeypatch):
    monkeypatch.setattr(web.time, "sleep", (pauses := []).append)
    busy = 503, {"Retry-After": "7"}, b""
    server.script += [busy, busy, (200, {}, tar(BOTH))]
    assert (delays(read(feed, server.url)), pauses) == (VISITS, [7, 7])
    server.script[:] = [busy]
    with pytest.raises(InputError, match="HTTP 503"):
        read(feed, server.url)


def test_a_download_that_breaks_off_is_no_damaged_archive(feed, server):
    body = tar({"1.pb": FIRST, **PADDED})
    server.script.append((200, {"Content-Length": len(body)}, body[:-9999]))
    with pytest.raises(InputError, match="could not be read"):
        read(feed, server.url)


@pytest.mark.parametrize("query", [f"?api_key={KEY}", "?api_key={key}", "/{key}/day", f"/day#{KEY}"])
@pytest.mark.parametrize("answer", [(404, {}, b""), (200, {}, b"<html>"), (200, {"Content-Length": 9}, b"")])
def test_a_key_is_sent_but_is_in_no_traceback_or_log(feed, server, monkeypatch, caplog, query, answer):
    if "{key}" in query:
        monkeypatch.setenv(KEY_VARIABLE, KEY)
    server.script.append(answer)
    with caplog.at_level(logging.DEBUG), pytest.raises(InputError) as raised:
        read(feed, server.url.removesuffix("/updates") + query)
    assert (KEY in server.asked[0][0]) == ("#" not in query)
    assert KEY not in "".join(traceback.format_exception(raised.value)) + caplog.text


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("http://host?api_key=secret", "http://host"),
        ("http://host?mail=a@b.org&key=secret", "http://host"),
        ("http://host:80?mail=a@b.org&key=secret", "http://host:80"),
        ("http://host?next=/a/b&key=secret", "http://host"),
        ("https://me:secret@host/a@b#secret", "https://host/a@b"),
        ("https://me:se/cr?et@host/day", "https://host/day"),
        ("https://host/day;key=secret", "https://host/day"),
        ("https://host/0123456789abcdef01234567/day", "https://host/{key}/day"),
        ("zip://*.pb::https://me:secret@host/day.zip?secret", "zip://*.pb::https://host/day.zip"),
        ("host/day?key=secret", "host/day"),
        ("C:\\me@work\\day#1?.pb", "C:\\me@work\\day#1?.pb"),
        ("s3://bucket/date=2026-03-11/data.parquet", "s3://bucket/date=2026-03-11/data.parquet"),
    ],
)
def test_an_address_is_shown_without_what_may_be_a_key(address, expected):
    assert shown(address) == expected
    assert str(InputError(f"See {address}: it fails.")) == f"See {expected}: it fails."


@pytest.mark.parametrize("kind", [str, Path])
@pytest.mark.parametrize("place", ["feed", "config"])
def test_a_url_given_where_a_file_belongs_shows_no_key(tmp_path, server, kind, place):
    given = {"feed": town().write(tmp_path / "gtfs.zip"), place: kind(f"{server.url}?key={KEY}")}
    with pytest.raises(InputError, match="updates") as raised:
        gtfsplan.observe(realtime=tmp_path, **given)
    assert KEY not in str(raised.value)


@pytest.mark.parametrize(("scheme", "fix"), [("socks5", r"httpx\[socks\]"), ("socks4", "must begin with")])
def test_a_proxy_that_cannot_be_used_is_named_unless_it_is_not_needed(feed, server, monkeypatch, scheme, fix):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:{KEY}@127.0.0.1:{server.server_port}")
    server.script.append((200, {}, tar(BOTH)))
    with pytest.raises(InputError, match=f"proxy in ALL_PROXY.*{fix}") as raised:
        read(feed, server.url)
    assert KEY not in "".join(traceback.format_exception(raised.value))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    assert delays(read(feed, server.url)) == VISITS
