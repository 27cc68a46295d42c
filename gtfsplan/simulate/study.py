"""Everything that is known about one service day."""

from dataclasses import dataclass

from gtfsplan.delays import Delays
from gtfsplan.demand import Demand
from gtfsplan.network import Network
from gtfsplan.settings import Settings


@dataclass(frozen=True, eq=False)
class Study:
    """Today's timetable with its delays and its riders: what any other timetable is judged against."""

    today: Network
    delays: Delays
    demand: Demand
    settings: Settings
    seed: int
