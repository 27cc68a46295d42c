"""The planner's settings, which validate themselves and load from TOML."""

from gtfsplan.settings.base import Section
from gtfsplan.settings.crew import CrewSettings
from gtfsplan.settings.delays import DelaySettings
from gtfsplan.settings.demand import DemandSettings
from gtfsplan.settings.feed import FeedSettings
from gtfsplan.settings.headways import HeadwaySettings
from gtfsplan.settings.holding import HoldingSettings
from gtfsplan.settings.hubs import Hub, NetworkSettings
from gtfsplan.settings.prices import Prices
from gtfsplan.settings.realtime import RealtimeSettings
from gtfsplan.settings.rules import Rules
from gtfsplan.settings.search import SearchSettings
from gtfsplan.settings.simulation import SimulationSettings


class Settings(Section):
    """The whole config, a field for each of its tables."""

    rules: Rules = Rules()
    crew: CrewSettings = CrewSettings()
    prices: Prices = Prices()
    network: NetworkSettings = NetworkSettings()
    hubs: tuple[Hub, ...] = ()
    feed: FeedSettings = FeedSettings()
    realtime: RealtimeSettings = RealtimeSettings()
    delays: DelaySettings = DelaySettings()
    demand: DemandSettings = DemandSettings()
    headways: HeadwaySettings = HeadwaySettings()
    holding: HoldingSettings = HoldingSettings()
    search: SearchSettings = SearchSettings()
    simulation: SimulationSettings = SimulationSettings()
