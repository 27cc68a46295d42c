"""Each layer's default look in QGIS. Shape or width repeats whatever colour says."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from gtfsplan.outputs.connections import NOTICEABLE_MINUTES
from gtfsplan.outputs.templates import template

_BLUE, _GREY, _ORANGE, _INK, _WHITE = "#0b6aa8", "#8a939c", "#c8520a", "#1c2733", "#ffffff"


class Rule(NamedTuple):
    """One entry of a legend: the features that it takes, and their symbol's fixed and computed options."""

    label: str
    where: str
    options: Mapping[str, object]
    computed: Mapping[str, str] = {}


def style_qml(name: str, layer: pd.DataFrame) -> str:
    """The style of one of `LAYERS`."""
    return template("style.qml").render(_STYLES[name](layer))


def _wait_classes(layer: pd.DataFrame) -> list[tuple[str, str, str, str]]:
    """The label, filter, colour and marker of the good, the middling and the bad."""
    if "wait_minutes" in layer:
        labels = ["Wait under 10 min", "Wait 10 to 20 min", "Wait over 20 min"]
        figure, low, high = '"wait_minutes"', 10.0, 20.0
    else:
        labels = ["Shorter waits", "About the same", "Longer waits"]
        figure, low, high = (
            '"wait_minutes_after" - "wait_minutes_before"',
            -NOTICEABLE_MINUTES,
            NOTICEABLE_MINUTES,
        )
    filters = [f"{figure} < {low}", f"{figure} >= {low} AND {figure} <= {high}", f"{figure} > {high}"]
    return list(zip(labels, filters, (_BLUE, _GREY, _ORANGE), ("circle", "square", "triangle"), strict=True))


def _by_riders(layer: pd.DataFrame, least: float, most: float) -> str:
    return f'{least} + {most - least:g} * sqrt("riders" / {max([*layer["riders"], 1e-3]):g})'


def _hubs(layer: pd.DataFrame) -> dict[str, object]:
    rules = [
        Rule(
            label,
            where,
            {"name": marker, "color": colour, "outline_color": _WHITE, "outline_width": 0.4, "size": 4},
            {"size": _by_riders(layer, 2, 9)},
        )
        for label, where, colour, marker in _wait_classes(layer)
    ]
    waits = " || ' → ' || ".join(f'round("{name}", 1)' for name in layer.filter(regex="^wait_minutes"))
    least = min(layer["riders"].nlargest(12), default=0)
    label = f"if(\"riders\" >= {least} OR @map_scale < 25000, \"name\" || '\\n' || {waits} || ' min', NULL)"
    return {
        "symbol": "marker",
        "rules": rules,
        "label": label,
        "label_gap": 4.5,
        "bold": True,
        "order": "riders",
    }


def _transfer_links(layer: pd.DataFrame) -> dict[str, object]:
    rules = [
        Rule(
            label,
            where,
            {"line_color": colour, "line_style": dashes, "line_width": 0.6},
            {"outlineWidth": _by_riders(layer, 0.2, 1.2)},
        )
        for (label, where, colour, _), dashes in zip(
            _wait_classes(layer), ("solid", "dot", "dash"), strict=True
        )
    ]
    return {"symbol": "line", "rules": rules, "order": "riders"}


def _stops(_: pd.DataFrame) -> dict[str, object]:
    dot = {"name": "circle", "color": _WHITE, "outline_color": _INK, "outline_width": 0.2, "size": 1.1}
    label = 'if(@map_scale < 10000, "name", NULL)'
    return {
        "symbol": "marker",
        "rules": [Rule("Stop", "", dot)],
        "label": label,
        "label_gap": 1.5,
        "widest_scale": 100_000,
    }


def _segments(layer: pd.DataFrame) -> dict[str, object]:
    late = '"lateness_minutes"' if "lateness_minutes" in layer else '"lateness_minutes_before"'
    classes = [
        ("Today under 1 min late", f"{late} < 1", "#b9c2ca", 0.3),
        ("1 to 3 min", f"{late} >= 1 AND {late} < 3", "#f2c14e", 0.6),
        ("3 to 5 min", f"{late} >= 3 AND {late} < 5", "#e2711d", 1.0),
        ("5 min or more", f"{late} >= 5", "#8f1d14", 1.5),
    ]
    # Set off to one side, so that the two directions both show.
    rules = [
        Rule(label, where, {"line_color": colour, "line_width": width, "offset": 0.3 + width / 2})
        for label, where, colour, width in classes
    ]
    return {"symbol": "line", "rules": rules}


def _routes(layer: pd.DataFrame) -> dict[str, object]:
    rule = Rule("Route", "", {"line_color": _GREY, "line_width": 0.6}, {"outlineColor": '"color"'})
    label = '"name"' if len(layer) <= 30 else 'if(@map_scale < 50000, "name", NULL)'
    return {"symbol": "line", "rules": [rule], "label": label, "label_gap": 0}


_STYLES = {
    "hubs": _hubs,
    "transfer_links": _transfer_links,
    "stops": _stops,
    "segments": _segments,
    "routes": _routes,
}
