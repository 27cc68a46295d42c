"""Put the page together."""

import base64
import hashlib
from collections.abc import Mapping

from gtfsplan._version import __version__
from gtfsplan.feed import Feed
from gtfsplan.network import Network
from gtfsplan.network.names import route_labels
from gtfsplan.outputs.day import DayPlan
from gtfsplan.outputs.gis import Geometry
from gtfsplan.outputs.overview import AFTER, connections_list, is_changed, overview, variants_list
from gtfsplan.outputs.report.charts import chart_data
from gtfsplan.outputs.report.curve import gain_curve
from gtfsplan.outputs.report.tables import headway_grid, journey_losers, punctuality, routes_worse_off
from gtfsplan.outputs.summary import DaySummary, Summary
from gtfsplan.outputs.tables.proposals import proposals_table
from gtfsplan.outputs.tables.routes import route_colours
from gtfsplan.outputs.templates import source, template
from gtfsplan.outputs.words import figure, observed_words

_SCRIPTS = ("draw.js", "map.js", "hub.js", "day.js", "page.js")
_AGENCIES_NAMED = 2


def report_html(feed: Feed, summary: Summary, geometry: Mapping[DayPlan, Geometry]) -> str:
    """One page that needs no other file and no network."""
    script = "\n".join(source(name) for name in _SCRIPTS)
    days = zip(geometry.items(), summary.days, strict=True)
    return template("report.html").render(
        agency=agency_name(feed),
        summary=summary,
        after=AFTER.get(summary.command, ""),
        days=[_day(day, its_geometry, figures, summary.command) for (day, its_geometry), figures in days],
        figure=figure,
        style=source("report.css"),
        script=script,
        script_hash=script_hash(script),
        version=__version__,
    )


def notebook_html(summary: Summary) -> str:
    """The answer and one short table for each day type."""
    return template("notebook.html").render(
        views=[overview(day, summary.command) for day in summary.days], summary=summary
    )


def _day(day: DayPlan, geometry: Geometry, figures: DaySummary, command: str) -> dict[str, object]:
    changed = is_changed(figures)
    routes = route_chips(day.today)
    timetables = ["Today", AFTER[command]] if changed else ["Today"]
    return {
        "figures": figures,
        "changed": changed,
        "view": overview(figures, command, rows=8),
        "observed": observed_words(figures.observed) if figures.observed and changed else "",
        "routes": routes,
        "running": [
            routes[row] for row in sorted({*day.today.column("route"), *day.network.column("route")})
        ],
        "headways": headway_grid(day),
        "punctuality": punctuality(day, timetables),
        "losers": connections_list("Connection", figures.losers),
        "proposals": proposals_table(day)
        .assign(action=[each.proposal.action for each in day.proposals])
        .to_dict("records"),
        "curve": gain_curve(figures),
        "fewer_routes": variants_list("Routes changed", figures.fewer_routes),
        "other_demand": variants_list("With other riders", figures.other_demand),
        "journey_losers": journey_losers(figures),
        "routes_worse_off": routes_worse_off(day),
        "prices": day.study.settings.prices,
        "data": {"timetables": timetables, "routes": routes, **chart_data(day, geometry, changed=changed)},
    }


def route_chips(network: Network) -> list[dict[str, str]]:
    """Each route's names and colours."""
    return [
        {"name": name, "long": long_name, "color": colour, "ink": _ink(colour)}
        for name, long_name, colour in zip(
            route_labels(network), network.routes["long_name"], route_colours(network), strict=True
        )
    ]


def script_hash(script: str) -> str:
    """The digest by which a page's security policy lets this script run, and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def agency_name(feed: Feed) -> str:
    """The feed's first few agencies."""
    names = [name for name in dict.fromkeys(feed.table("agency", "agency_name")["agency_name"]) if name]
    others = f" and {len(names) - _AGENCIES_NAMED} more" if len(names) > _AGENCIES_NAMED else ""
    return ", ".join(names[:_AGENCIES_NAMED]) + others or feed.name


def _ink(colour: str) -> str:
    """Black or white, whichever reads better on a colour."""
    red, green, blue = ((channel / 255) ** 2.2 for channel in bytes.fromhex(colour[1:]))
    return "#000" if 0.2126 * red + 0.7152 * green + 0.0722 * blue > 0.2 else "#fff"
