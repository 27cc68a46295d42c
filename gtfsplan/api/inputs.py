"""Read all that the planner handed over, and study a day of it."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gtfsplan.api.config import Config, load_settings, several
from gtfsplan.crew import Crew, RunsSource, load_crew
from gtfsplan.delays import learn_delays
from gtfsplan.demand import load_demand
from gtfsplan.errors import InputError
from gtfsplan.feed import (
    Feed,
    FeedSource,
    day_type,
    day_types,
    like_day,
    read_feed,
    require_service,
    typical_weekday,
    validity,
)
from gtfsplan.network import Network, build_network
from gtfsplan.network.building.parts import with_parts
from gtfsplan.network.staffing import with_crew
from gtfsplan.notes import Notes, counted, log
from gtfsplan.optimize.rules.selecting import check_trip_ids, note_idle_rules
from gtfsplan.optimize.rules.uncounted import counted_demand
from gtfsplan.realtime import read_visits
from gtfsplan.settings import Settings
from gtfsplan.simulate import Study, note_advertised_holds
from gtfsplan.tabular import parse_date

Date = dt.date | str | int
Source: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Inputs:
    """The feeds, stop visits, demand and settings of one run, and the dates that it is about."""

    feed: Feed
    others: Mapping[str, Feed]
    observed: Mapping[str, tuple[Feed, pd.DataFrame]]
    demand: tuple[Source, ...]
    settings: Settings
    area: str | Path | None
    seed: int
    dates: tuple[dt.date, ...]
    notes: Notes
    sources: tuple[object, ...]
    """Everything as it was given, so that no output overwrites it."""
    crew: Crew | None = None
    _studies: dict[dt.date, Study] = field(default_factory=dict, kw_only=True)

    @property
    def given(self) -> tuple[str, ...]:
        """The kinds of data that were given, as their flags."""
        kinds = {
            "--demand": self.demand,
            "--realtime": self.observed,
            "--other-feed": self.others,
            "--area": self.area,
            "--runs": self.crew,
        }
        return tuple(flag for flag, data in kinds.items() if data)

    def after(self, notes: Notes, *sources: object) -> Inputs:
        """The same, with what was noted and read before they were loaded."""
        self.notes.assumptions[:0], self.notes.warnings[:0] = notes.assumptions, notes.warnings
        return replace(self, sources=(*self.sources, *sources))

    def study(self, date: dt.date) -> Study:
        """The day's network, with its delays and its riders. It is made once."""
        if date not in self._studies:
            self._studies[date] = self.study_of(self.network(date))
        return self._studies[date]

    def network(self, date: dt.date, feed: Feed | None = None) -> Network:
        """The day's network, by the agency's feed or by another version of it."""
        return build_network(feed or self.feed, date, self.settings, self.notes, self.others, self.area)

    def study_of(self, today: Network) -> Study:
        """Give a network its drivers, its delays and its riders."""
        settings, notes, date = self.settings, self.notes, today.date
        today = with_crew(with_parts(today), self.crew, notes)
        note_advertised_holds(today, settings, notes)
        note_idle_rules(today, settings.rules, notes)
        routes = today.trips["route"].nunique()
        log.info(f"{date:%A} {date}: {counted(len(today.trips), 'trip')} on {counted(routes, 'route')}")
        delays = learn_delays(today, self.observed, settings.delays, notes)
        others = [other for other in self.dates if other != date]
        demand = load_demand(
            today, self.feed, self.demand, settings.demand, notes, lambda: map(self.network, others)
        )
        return Study(today, delays, counted_demand(demand, today, settings.rules, notes), settings, self.seed)


def load_inputs(
    feed: FeedSource,
    *,
    date: Date | Iterable[Date] | None = None,
    like: Sequence[dt.date] = (),
    all_days: bool = False,
    realtime: Source | Iterable[Source | tuple[str, Source]] | None = (),
    demand: Source | Iterable[Source] | None = (),
    other_feeds: FeedSource | Iterable[FeedSource | tuple[str, FeedSource]] | None = (),
    runs: RunsSource | None = None,
    config: Config | None = None,
    area: str | Path | None = None,
    seed: int = 0,
) -> Inputs:
    """Read the inputs, the quick ones first so that a slip shows at once.

    Without a `date`, the days are those of the feed that are `like` these dates, or else a typical weekday.
    """
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    notes, settings = Notes(), load_settings(config)
    asked = [parse_date(one, "the date") for one in several(date)]
    own = read_feed(feed, notes, settings.feed)
    check_trip_ids(own, settings.rules)
    if not asked and not all_days:
        asked = [_day_like(own, other, notes) for other in like]
    dates = _choose_dates(own, asked, notes, all_days=all_days)
    crew = load_crew(runs, own, settings, notes)
    named = _name_others(several(other_feeds))
    others = {name: _read_other(source, dates, settings, notes) for name, source in named.items()}
    archives = [_split_name(source, others) for source in several(realtime)]
    observed = {
        name: (its_feed, read_visits(its_feed, sources, settings.realtime, notes))
        for name, its_feed in {"": own, **others}.items()
        if (sources := [source for owner, source in archives if owner == name])
    }
    given = (feed, *named.values(), *(source for _, source in archives), *several(demand), runs, config, area)
    return Inputs(own, others, observed, several(demand), settings, area, seed, dates, notes, given, crew)


def _choose_dates(feed: Feed, asked: list[dt.date], notes: Notes, *, all_days: bool) -> tuple[dt.date, ...]:
    if all_days and asked:
        raise InputError("Both a date and --all-days were given. Give one or the other.")
    if all_days:
        if not (found := day_types(feed)):
            raise InputError(f"No day type of {feed.name} covers four dates. Name the days with --date.")
        return tuple(found)
    if not asked:
        typical = typical_weekday(feed)
        notes.assume(
            f"No date was given, so this is {typical:%A} {typical}, the feed's most typical weekday."
        )
        return (typical,)
    chosen: list[dt.date] = []
    first, last = validity(feed)
    for date in dict.fromkeys(asked):
        require_service(feed, date)
        if not first <= date <= last:
            limit = (
                f"before its feed_start_date, {first}" if date < first else f"after its feed_end_date, {last}"
            )
            notes.warn(f"{feed.name} may not be complete on {date}, which is {limit}.")
        if twin := next((other for other in chosen if date in day_type(feed, other)), None):
            notes.warn(f"{date} is of the same day type as {twin}, which stands for both.")
        else:
            chosen.append(date)
    return tuple(chosen)


def _day_like(feed: Feed, date: dt.date, notes: Notes) -> dt.date:
    if (like := like_day(feed, date)) is None:
        raise InputError(
            f"{feed.name} has no service on a {date:%A}, to set against {date}. Give --date too."
        )
    notes.assume(f"No date was given, so {date:%A} {date} is set against {like:%A} {like} of {feed.name}.")
    return like


def _name_others(sources: tuple[Any, ...]) -> dict[str, FeedSource]:
    """Other operators' feeds by name: that of ``NAME=PATH`` or of a pair, else the file's."""
    named: dict[str, FeedSource] = {}
    for number, given in enumerate(sources, start=1):
        name, source = _split_name(given, None)
        name = name or (Path(source).resolve().stem if isinstance(source, str | Path) else f"other{number}")
        if name in named:
            raise InputError(
                f"Two other feeds are called {name!r}. Name them, like --other-feed rail=gtfs.zip."
            )
        named[name] = source
    return named


def _split_name(given: Any, names: Mapping[str, Feed] | None) -> tuple[str, Any]:
    """Part ``NAME=PATH``, where it is not simply a path. With `names`, only those count."""
    if isinstance(given, tuple):
        if names is not None and given[0] and given[0] not in names:
            raise InputError(f"Realtime data is given for {given[0]!r}, but no other feed has that name.")
        return given[0], given[1]
    found = re.fullmatch(r"([\w.-]+)=(.+)", given) if isinstance(given, str) else None
    if found and (names is None or found[1] in names) and not Path(given).exists():
        return found[1], found[2]
    return "", given


def _read_other(source: FeedSource, dates: tuple[dt.date, ...], settings: Settings, notes: Notes) -> Feed:
    other = read_feed(source, notes, settings.feed)
    if not any(other.calendar.services_on(date) for date in dates):
        require_service(other, dates[0])
    for date in dates:
        if not other.calendar.services_on(date):
            notes.warn(f"{other.name} has no service on {date}.")
    return other
