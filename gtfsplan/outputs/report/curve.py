"""The curve of gain against edits."""

from typing import NamedTuple

import numpy as np

from gtfsplan.outputs.summary import DaySummary

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 470, 12, 196
_TICKS = 4


class Curve(NamedTuple):
    """Places in the drawing, in pixels."""

    points: list[tuple[float, float, str]]
    """One for each proposal, with its caption."""
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    unit: str


def gain_curve(day: DaySummary) -> Curve | None:
    """What the first proposals save, against their edits; None unless there are several that gain."""
    journeys = day.before.journeys
    edits = np.cumsum([0, *(each.edits for each in day.proposals)])
    saved = np.cumsum([0, *(each.minutes_saved for each in day.proposals)]) / (journeys or 60)
    if len(day.proposals) < 2 or saved.max() <= 0:
        return None
    unit = "minutes saved a journey" if journeys else "rider-hours saved a day"
    x_ticks, y_ticks = _ticks(max(float(edits[-1]), _TICKS)), _ticks(float(saved.max()))

    def x(value: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * value / x_ticks[-1], 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * max(value, 0) / y_ticks[-1], 1)

    points = [
        (x(count), y(gain), f"Up to proposal {each.rank}: {count} edits, {gain:.2f} {unit}")
        for each, count, gain in zip(day.proposals, edits[1:].tolist(), saved[1:].tolist(), strict=True)
    ]
    return Curve(
        points,
        [(x(tick), f"{tick:g}") for tick in x_ticks],
        [(y(tick), f"{tick:g}") for tick in y_ticks],
        unit,
    )


def _ticks(most: float) -> list[float]:
    """Round steps from zero that reach a value."""
    power = 10 ** np.floor(np.log10(most / _TICKS))
    step = next(power * each for each in (1, 2, 5, 10) if power * each * _TICKS >= most)
    return [round(float(step * count), 9) for count in range(int(np.ceil(most / step - 1e-9)) + 1)]
