"""Each layer's default look in QGIS. Shape or width repeats whatever colour says. Sizes are millimetres."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from gtfsplan.outputs.gis.spread import PETAL_METRES
from gtfsplan.outputs.tables.connections import NOTICEABLE_MINUTES
from gtfsplan.outputs.templates import template

_BLUE, _GREY, _ORANGE, _INK, _WHITE = "#0b6aa8", "#8a939c", "#c8520a", "#1c2733", "#ffffff"
_PALE_BLUE, _PALE_GREY, _PALE_ORANGE = "#7db8e0", "#d5dade", "#f2a968"
_PROPOSAL_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5b2a86", "#8c6d31", "#a5adb5",
)  # fmt: skip
_HUB_SCALE = 10_000
"""The denominator of the widest scale at which a hub's links and stops can be told apart."""
_HUBS_NAMED, _NOTABLE_SHARE = 5, 0.01
PROPOSALS_NAMED = 8
_LANE = 0.45


class Rule(NamedTuple):
    """One entry of a legend: the features that it takes, and their symbol's fixed and computed options."""

    label: str
    where: str
    options: Mapping[str, object]
    computed: Mapping[str, str] = {}


class Label(NamedTuple):
    """An expression for the text, its `placement` as QGIS numbers them, and its computed properties."""

    text: str
    placement: int
    priority: int = 3
    gap: float = 0
    points: float = 7
    bold: bool = False
    computed: Mapping[str, str] = {}
    point: str = ""
    """An expression for the point to label, in place of the feature."""
    leader: bool = False
    """A line joins the label to its feature."""


_BESIDE_POINT, _LEVEL_ON_LINE, _ON_POINT = 6, 4, 1


class Style(NamedTuple):
    """A layer's title, and how it is drawn: in rising `order`, and from `widest_scale` inwards if set."""

    title: str
    symbol: str
    rules: Sequence[Rule]
    label: Label | None = None
    order: str = ""
    widest_scale: int = 0
    opacity: float = 1


def style_of(name: str, layer: pd.DataFrame) -> Style:
    """The style of one of `LAYERS`."""
    return _STYLES[name](layer)


def style_qml(name: str, layer: pd.DataFrame) -> str:
    """The same, as a file of QGIS's."""
    return template("style.qml").render(style=style_of(name, layer))


def _wait_classes(layer: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The label, filter and colour of the good, the middling and the bad."""
    if "wait_minutes" in layer:
        labels = ["Wait under 10 min", "Wait 10 to 20 min", "Wait over 20 min"]
        figure, low, high = '"wait_minutes"', 10.0, 20.0
    else:
        labels = ["Shorter waits", "About the same", "Longer waits"]
        figure = 'coalesce("wait_minutes_after" - "wait_minutes_before", 0)'
        low, high = -NOTICEABLE_MINUTES, NOTICEABLE_MINUTES
    filters = [f"{figure} < {low}", f"{figure} >= {low} AND {figure} <= {high}", f"{figure} > {high}"]
    return list(zip(labels, filters, (_BLUE, _GREY, _ORANGE), strict=True))


def _journey_classes(layer: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The same in five steps, for journeys."""
    if "journey_minutes" in layer:
        labels = ["Under 30 min", "30 to 45 min", "45 to 60 min", "60 to 90 min", "Over 90 min"]
        figure, edges = '"journey_minutes"', [30, 45, 60, 90.0]
    else:
        labels = ["Over 2 min quicker", "½ to 2 min quicker", "About the same", "½ to 2 min slower"]
        labels.append("Over 2 min slower")
        figure, edges = '-"journey_minutes_saved"', [-2, -0.5, 0.5, 2]
    colours = _BLUE, _PALE_BLUE, _PALE_GREY, _PALE_ORANGE, _ORANGE
    return list(zip(labels, _between(figure, edges), colours, strict=True))


def _between(figure: str, edges: Sequence[float]) -> list[str]:
    """A filter for each class into which the edges cut a figure."""
    lows, highs = ([f"{figure} {sign} {edge:g}" for edge in edges] for sign in (">=", "<"))
    return [" AND ".join(filter(None, pair)) for pair in zip(["", *lows], [*highs, ""], strict=True)]


def _sized(layer: pd.DataFrame, least: float, most: float, column: str = "riders") -> str:
    return f'{least} + {most - least:g} * sqrt(max("{column}", 0) / {max([*layer[column], 1e-3]):g})'


def _waits(layer: pd.DataFrame) -> str:
    figures = (f"coalesce(format_number(\"{name}\", 1), '–')" for name in layer.filter(regex="^wait_minutes"))
    return " || ' → ' || ".join(figures) + " || ' min'"


def _hubs(layer: pd.DataFrame) -> Style:
    """Markers sized by riders. From afar only the hubs that matter show; the busiest is always named."""
    riders, close = layer["riders"], f"@map_scale < {_HUB_SCALE}"
    most = max(riders, default=0)
    notable = min(most, _NOTABLE_SHARE * riders.sum())
    size = f'if({close}, 3.5, if("riders" < {notable:.2f} - 0.01, 1, {_sized(layer, 1.5, 6)}))'
    marker = {"outline_color": _INK, "outline_width": 0.3, "size": 3.5}
    shapes = "diamond", "square", "pentagon"
    rules = [
        Rule(label, where, {"name": shape, "color": colour, **marker}, {"size": size})
        for (label, where, colour), shape in zip(_wait_classes(layer), shapes, strict=True)
    ]
    text = f"wordwrap(\"name\", 32) || '\\n' || {_waits(layer)}"
    if "links_worse_off" in layer:
        worse = "'\\n' || \"links_worse_off\" || ' of ' || \"links\" || ' links worse'"
        text += f' || if("links_worse_off" > 0 AND ({close} OR "riders" >= {most / 2}), {worse}, \'\')'
    least = max(min(riders.nlargest(_HUBS_NAMED), default=0), notable)
    computed = {
        "AlwaysShow": f'"riders" >= {most}',
        "Priority": _sized(layer, 6, 10),
        "LabelDistance": f"if({close}, 1 + {1000 * PETAL_METRES[1]} / @map_scale, 10)",
    }
    text = f'if("riders" >= {least} OR {close}, {text}, NULL)'
    label = Label(text, _BESIDE_POINT, 9, bold=True, computed=computed, leader=True)
    return Style("Transfers at hubs", "marker", rules, label, order='"riders"')


def _transfer_links(layer: pd.DataFrame) -> Style:
    rules = [
        Rule(
            label,
            where,
            {"line_color": colour, "line_style": dashes, "line_width": 0.5},
            {"outlineWidth": _sized(layer, 0.12, 0.7)},
        )
        for (label, where, colour), dashes in zip(_wait_classes(layer), ("solid", "dot", "dash"), strict=True)
    ]
    named = f'@map_scale < if("riders" >= {max(layer["riders"], default=0) / 5:g}, 7000, 1500)'
    label = Label(
        f'if({named}, "from_route_name" || \'→\' || "to_route_name", NULL)',
        _ON_POINT,
        points=6,
        computed={"Priority": _sized(layer, 0, 6)},
        point="line_interpolate_point($geometry, length($geometry) / 2)",
    )
    return Style("Transfer links", "line", rules, label, '"riders"', _HUB_SCALE)


def _origins(layer: pd.DataFrame) -> Style:
    shapes = [("triangle", 0)] * 2 + [("circle", 0)] + [("triangle", 180)] * 2
    rules = [
        Rule(
            label,
            where,
            {"name": f"equilateral_{shape}" if shape == "triangle" else shape, "angle": angle, "size": 3}
            | {"color": colour, "outline_color": _INK, "outline_width": 0.12},
            {"size": _sized(layer, 1.6, 7) if shape == "triangle" else _sized(layer, 1.1, 5)},
        )
        for (label, where, colour), (shape, angle) in zip(_journey_classes(layer), shapes, strict=True)
    ]
    return Style("Journeys, by first stop", "marker", rules, order='-"riders"')


def _zones(layer: pd.DataFrame) -> Style:
    fills = ["solid"] * 3 + ["dense3"] * 2
    rules = [
        Rule(label, where, {"color": colour, "style": fill, "outline_color": _WHITE, "outline_width": 0.3})
        for (label, where, colour), fill in zip(_journey_classes(layer), fills, strict=True)
    ]
    return Style("Journeys, by first zone", "fill", rules, opacity=0.5)


def _proposal_lines(layer: pd.DataFrame) -> Style:
    ranks = layer["rank"].head(PROPOSALS_NAMED).tolist()
    named = f'"rank" <= {max(ranks, default=0)}'
    classes = [(f"Proposal {rank}", f'"rank" = {rank}') for rank in ranks]
    classes += [("The others", f"NOT {named}")] * (len(layer) > len(ranks))
    width = {"outlineWidth": _sized(layer, 0.2, 2.6, "minutes_saved")}
    rules = [
        Rule(label, where, {"line_color": colour, "line_width": 1.2}, width)
        for (label, where), colour in zip(classes, _PROPOSAL_COLOURS, strict=False)
    ]
    label = Label(
        f"if({named} OR @map_scale < 25000, 'No. ' || \"rank\", NULL)",
        _LEVEL_ON_LINE,
        10,
        points=9,
        bold=True,
    )
    order = f'if({named}, 1e9, 0) - "minutes_saved"'  # the narrow over the wide, and the named over the rest
    return Style("Proposals, wider if they save more", "line", rules, label, order)


def _stops(_: pd.DataFrame) -> Style:
    dot = {"name": "circle", "color": _WHITE, "outline_color": _INK, "outline_width": 0.2, "size": 1.2}
    label = Label(f'if(@map_scale < {_HUB_SCALE} AND "hub" <> "name", "name", NULL)', _BESIDE_POINT, gap=1.5)
    return Style("Stops", "marker", [Rule("Stop", "", dot)], label, widest_scale=100_000)


def _segments(layer: pd.DataFrame) -> Style:
    late = '"lateness_minutes"' if "lateness_minutes" in layer else '"lateness_minutes_before"'
    classes = [
        ("under 1 min late", "#b9c2ca", 0.3),
        ("1 to 3 min", "#f2c14e", 0.6),
        ("3 to 5 min", "#e2711d", 1.0),
        ("5 min or more", "#8f1d14", 1.5),
    ]
    assumed = layer["source"] == "assumed"
    sources = [("Assumed", "=")] * bool(assumed.any()) + [("From the archive", "<>")] * (not assumed.all())
    # Set off to one side, so that the two directions both show.
    rules = [
        Rule(
            f"{source}: {label}",
            f"{where} AND \"source\" {sign} 'assumed'",
            {"line_color": colour, "line_width": width, "offset": 0.3 + width / 2}
            | {"line_style": "dot" if sign == "=" and len(sources) > 1 else "solid"},
        )
        for source, sign in sources
        for (label, colour, width), where in zip(classes, _between(late, [1, 3, 5]), strict=True)
    ]
    return Style("Lateness, assumed" if assumed.all() else "Lateness", "line", rules, order=late)


def _routes(layer: pd.DataFrame) -> Style:
    rule = Rule("Route", "", {"line_color": "#b9c2ca", "line_width": 0.25})
    named = f"@map_scale >= {_HUB_SCALE}" + " AND @map_scale < 50000" * (len(layer) > 30)
    return Style("Network", "line", [rule], Label(f'if({named}, "name", NULL)', _LEVEL_ON_LINE))


def _route_lanes(_: pd.DataFrame) -> Style:
    lane = f"if(@map_scale > 150000, {_LANE / 2}, {_LANE})"
    computed = {
        "outlineColor": '"color"',
        "outlineWidth": f"0.75 * {lane}",
        "offset": f'("lane" + 0.5) * {lane}',
    }
    rule = Rule("In its own colour", "", {"line_color": _GREY, "line_width": _LANE}, computed)
    return Style("Routes", "line", [rule], order='-"lane"')


_STYLES = {
    "hubs": _hubs,
    "transfer_links": _transfer_links,
    "origins": _origins,
    "zones": _zones,
    "proposal_lines": _proposal_lines,
    "stops": _stops,
    "segments": _segments,
    "routes": _routes,
    "route_lanes": _route_lanes,
}
