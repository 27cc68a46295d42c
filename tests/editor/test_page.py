import pytest
from playwright.sync_api import expect, sync_playwright

from tests.editor.conftest import MARKUP
from tests.programs import require
from tests.scenario.towns import minutes_moved

pytestmark = pytest.mark.slow

PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, address):
    """On a laptop's screen. A script's error, or a request to anywhere else, fails the test."""
    page, troubles = browser.new_page(viewport={"width": 1280, "height": 700}), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.on(
        "request", lambda each: each.url.startswith(address.partition("?")[0]) or troubles.append(each.url)
    )
    page.goto(address)
    yield settled(page)
    assert page.evaluate("window.ran") is None
    page.close()
    assert troubles == []


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")
    return page


def lines(page, name):
    return settled(page).locator(f"#{name} li:not(.hint)").all_inner_texts()


def row(page, route):
    return page.get_by_role("button", name=f"Route {route}.")


def drag(page, route, minutes):
    """The row's grip spans two hours."""
    box = row(settled(page), route).locator(".grip").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + minutes * box["width"] / 120, y, steps=3)
    page.mouse.up()


def test_tick_drag_break_undo_reload_and_export(page, town, tmp_path):
    def figures():
        return [settled(page).inner_text(name) for name in ("#totals", "#matrix")]

    today = figures()
    page.get_by_role("checkbox").first.check()
    drag(page, "A", -1)
    kept = figures()
    assert all(before != after for before, after in zip(today, kept, strict=True))
    assert lines(page, "broken") == []

    page.select_option("#way", label="West to East")
    page.fill("#from", "07:30")
    page.fill("#to", "07:30")
    drag(page, "A", 4)
    assert lines(page, "broken") == ["Block A-b1: 1 minute of layover at 07:43, needs 3"]
    expect(page.get_by_role("button", name="Push")).to_be_visible()
    page.click("#export")
    page.get_by_role("button", name="Go back").click()
    assert not (tmp_path / "out").exists()

    page.click("#undo")
    assert (lines(page, "broken"), figures()) == ([], kept)
    page.reload()
    assert lines(page, "history") == ["Route A, all day: 1 minute earlier.", "Take proposal 1."]
    assert figures() == kept
    assert [box.is_checked() for box in page.get_by_role("checkbox").all()] == [True, False]

    page.click("#export")
    expect(page.locator("#news")).to_contain_text("Exported", timeout=PATIENCE_MS)
    assert minutes_moved(town / "gtfs.zip", tmp_path / "out/gtfs.zip") == {
        **{f"A-{number}": (-1, -1, -1) for number in range(1, 11)},
        **{f"B-{number}": (4, 4) for number in range(1, 11)},
    }


def test_the_keyboard_nudges_undoes_and_ticks(page):
    row(page, "A").focus()
    for key in ("Shift+ArrowRight", "ArrowLeft", "ArrowUp"):
        page.keyboard.press(key)
    made = lines(page, "history")
    assert made in (
        ["Route A, all day: 4 minutes later."],
        ["Route A, all day: 1 minute earlier.", "Route A, all day: 5 minutes later."],  # on a slow machine
    )
    expect(row(page, MARKUP)).to_be_focused()
    page.keyboard.press("Control+z")
    assert lines(page, "history") == made[1:]
    page.keyboard.press("Control+y")
    page.get_by_role("checkbox").last.press("Space")
    assert lines(page, "history") == ["Take proposal 2, and with that 1.", *made]


def test_the_form_adds_slack_and_a_refusal_is_shown(page):
    page.select_option("#route", label="A")
    page.select_option("#verb", "add_slack")
    page.fill("#minutes", "3")
    page.click("#apply")
    assert lines(page, "history") == [f"Route A, all day: 3 minutes more slack at {MARKUP}."]
    assert len(lines(page, "broken")) == 9
    page.click("#push")
    assert not any("layover" in rule for rule in lines(page, "broken"))
    page.fill("#from", "soon")
    page.click("#apply")
    assert "'soon' is not a time of day" in settled(page).get_by_role("alert").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")
