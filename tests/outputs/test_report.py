from dataclasses import replace

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import gtfsplan
from fixtures.demo import SHIPPED
from fixtures.town import Town
from gtfsplan.notes import Notes
from tests.outputs.handmade import crossing, judged, meeting, result_of, study_of
from tests.programs import require

SCRIPT = "</script><script>window.ran = 1</script><img src=x onerror='window.ran = 1'>"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def browser():
    chromium = require("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Open a folder's report with the network off. Any console message or request fails the test."""
    context, troubles = browser.new_context(offline=True), []

    def open_report(folder, width=1200):
        page, address = context.new_page(), (folder / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(str(error)))
        page.on("request", lambda request: request.url != address and troubles.append(request.url))
        page.goto(address)
        return page

    yield open_report
    context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    inputs = {"realtime": SHIPPED / "trip_updates.tar.zst", "demand": SHIPPED / "demand.csv"}
    gtfsplan.plan(
        SHIPPED / "gtfs.zip",
        **inputs,
        keep_trips=True,
        config={"simulation": {"days": 20}, "search": {"effort": 0.05}},
    ).write(out)
    return out


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A plan made by hand, and a second day type that stays as it is, in a town with awkward names."""
    folder = tmp_path_factory.mktemp("awkward")
    town = crossing(hub_name=SCRIPT, west_name=FORMULA)
    town.rows["agency"][0]["agency_name"] = town.rows["routes"][1]["route_short_name"] = SCRIPT
    feed, study = study_of(town, folder)
    day = judged(feed, study, meeting(study.today))
    days = [day, replace(day, network=study.today, unchanged_reason="Nothing to gain.")]
    result_of(feed, days, Notes([SCRIPT], [SCRIPT])).write(folder / "out")
    return folder / "out"


def part(page, name):
    return page.locator(f'article:visible [data-part="{name}"]')


def test_the_hub_picker_and_the_map_both_choose_a_hub(visit, demo):
    page = visit(demo)
    assert "Market Square" in part(page, "hub-answer").inner_text()
    part(page, "hub-picker").select_option(index=1)
    assert "Alderford Station" in part(page, "hub-answer").inner_text()
    assert "R" in part(page, "matrix").locator(".chip").all_inner_texts()
    page.locator(".map .hub", has_text="Market Square").click()
    assert "R" not in part(page, "matrix").locator(".chip").all_inner_texts()


def test_the_search_finds_what_changes_csv_holds(visit, demo):
    page, changes = visit(demo), pd.read_csv(demo / "changes.csv", dtype=str)
    route = changes["route_name"].iloc[-1]
    part(page, "search").fill(route)
    assert (
        part(page, "found")
        .inner_text()
        .startswith(f"{(changes['route_name'] == route).sum()} of {len(changes)} ")
    )
    assert set(part(page, "changes").locator(".chip").all_inner_texts()) == {route}
    part(page, "search").fill("nowhere at all")
    assert part(page, "changes").locator("tr").count() == 0


def test_a_phone_needs_no_sideways_scrolling(visit, demo, awkward):
    for folder in (demo, awkward):
        assert visit(folder, width=360).evaluate("document.documentElement.scrollWidth") == 360


def test_the_page_opens_with_the_proposals_and_a_phone_shows_their_figures(visit, demo):
    page, table = visit(demo, width=360), pd.read_csv(demo / "proposals.csv")
    first = page.locator(".proposals tbody tr").first
    assert table["description"][0] in first.inner_text()
    saved = first.locator('[data-label="Minutes saved"]')
    assert saved.inner_text() == f"{table['minutes_saved'][0]:,.0f}"
    assert saved.bounding_box()["x"] + saved.bounding_box()["width"] <= 360
    assert page.locator(".curve circle").count() == len(table)


def test_names_come_out_as_text(visit, awkward):
    page = visit(awkward)
    assert page.locator("h1").first.inner_text() == SCRIPT
    assert SCRIPT in part(page, "hub-answer").inner_text()
    assert page.get_by_role("cell", name=FORMULA).first.inner_text() == FORMULA
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None


def test_the_charts_show_the_times_and_waits_worked_out_by_hand(visit, awkward):
    page = visit(awkward)
    part(page, "hub-hour").select_option(label="07:00")
    today, plan = (
        panel.locator("circle title").all_text_contents()
        for panel in part(page, "pulse").locator("figure").all()
    )
    assert [tip[-13:] for tip in today if tip.startswith(SCRIPT)][:2] == ["arrives 07:05", " leaves 07:05"]
    assert [tip[-13:] for tip in plan if tip.startswith(SCRIPT)][:2] == ["arrives 07:10", " leaves 07:12"]
    assert part(page, "matrix").locator("td").inner_text().split() == ["1", "▼", "was", "54"]
    assert {"Today: 54 min →", "Plan: 1 min"} <= set(part(page, "delays").locator("text").all_text_contents())
    assert "stands 2 min longer" in part(page, "delays").inner_text()
    assert "Today at most 2" in part(page, "vehicles").text_content()


def test_a_route_that_riders_walk_on_to_has_its_trips_in_the_pulse(visit, tmp_path):
    town = Town().stops(west=(-3000, 0), hub=(0, 0), quay=(0, 350), north=(0, 3000), east=(3000, 350))
    town.trips("A", "west hub", "07:00", "08:00", every=60, run=10)
    town.trips("B", "hub west", "07:15", "08:15", every=60, run=10)
    town.trips("F", "quay north", "07:20", "08:20", every=60, run=10)
    town.trips("G", "east quay", "07:00", "08:00", every=60, run=10)
    journeys = pd.DataFrame({"origin": ["west"], "destination": "north", "passengers": 10})
    config = {"simulation": {"days": 2}}
    gtfsplan.audit(town.write(tmp_path / "gtfs.zip"), demand=journeys, config=config).write(tmp_path / "out")
    page = visit(tmp_path / "out")
    tips = part(page, "pulse").locator("circle title").all_text_contents()
    assert [tip[0] + tip[-6:] for tip in tips] == ["A 07:10", "A 08:10", "F 07:20", "F 08:20"]
    assert part(page, "pulse-note").inner_text() == "Shown where riders walk on to board them: F."


def test_day_types_show_one_at_a_time_and_all_print(visit, awkward):
    page = visit(awkward)
    assert not page.get_by_text("Nothing to gain.").is_visible()
    page.locator("article:visible .days a").nth(1).click()
    page.get_by_text("Nothing to gain.").wait_for()
    assert part(page, "pulse").locator("svg").count() == 1
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("article:visible").count() == 2


def test_a_comparison_draws_routes_and_headways_that_come_and_go(visit, tmp_path):
    today, revised = crossing(), crossing()
    today.frequency(today.trip("C", "east hub", "07:00", run=5), "07:00", "09:01", every=30, exact=False)
    revised.trips("D", "north hub", "07:00", "09:00", every=20, run=5)
    for town, minutes in ((today, 15), (revised, 10)):
        town.frequency(
            town.trip("E", "west hub", "07:00", run=5), "07:00", "08:00", every=minutes, exact=False
        )
    feeds = today.write(tmp_path / "today.zip"), revised.write(tmp_path / "revised.zip")
    gtfsplan.compare(*feeds, config={"simulation": {"days": 2}}).write(tmp_path / "out")
    page = visit(tmp_path / "out")
    for index in range(5):
        part(page, "service-picker").select_option(index=index)
        assert part(page, "time-distance").locator("path").count() > 0
    assert page.locator(".headways td.changed").all_inner_texts() == ["30 → –", "15 → 10", "– → 20"]
    part(page, "search").fill("removed")
    assert part(page, "changes").locator(".chip").all_inner_texts() == ["C"] * 5
