"""One timetable, laid out to be run and counted."""

from typing import NamedTuple

from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.simulate.connections import Connections, lay_connections
from gtfsplan.simulate.operate import Actual, Control, LaidRuns, lay_runs, run, with_boarding
from gtfsplan.simulate.policies import Policy, lay_control
from gtfsplan.simulate.riders import Riders, lay_riders
from gtfsplan.simulate.study import Study


class Trial(NamedTuple):
    """A timetable's vehicles, riders and holds."""

    runs: LaidRuns
    riders: Riders
    connections: Connections
    control: Control

    def run(self, days: Days) -> Actual:
        """Operate it, with its holds and with dwell that follows boardings."""
        return run(self.runs, days, self.control)


def lay_trial(study: Study, network: Network, policy: Policy | None = None) -> Trial:
    """Lay out a timetable once, to run it through many days under a policy or its own holds."""
    riders = lay_riders(study.demand, study.today, network)
    connections = lay_connections(study.demand, study.today, network)
    runs = with_boarding(lay_runs(study.today, network), study, riders)
    return Trial(runs, riders, connections, lay_control(study, network, runs, riders, connections, policy))
