"""One timetable, laid out to be run and counted."""

from typing import NamedTuple

from gtfsplan.delays import Days
from gtfsplan.network import Network
from gtfsplan.network.changing.holds import Holds
from gtfsplan.simulate.connections import Connections, build_connections
from gtfsplan.simulate.loads import planned_loads
from gtfsplan.simulate.operate import Actual, Control, Runs, build_runs, run, with_boarding
from gtfsplan.simulate.policies import Policy, build_control, holds_in_force
from gtfsplan.simulate.riders import Riders, build_riders
from gtfsplan.simulate.study import Study


class Trial(NamedTuple):
    """A timetable's vehicles and holds, and the riders who keep to their trips."""

    runs: Runs
    riders: Riders
    connections: Connections
    holds: Holds
    """Those that the timetable promises."""
    control: Control

    def run(self, days: Days) -> Actual:
        """Operate it, with its holds and with dwell that follows boardings."""
        return run(self.runs, days, self.control)


def build_trial(study: Study, network: Network, policy: Policy | None = None) -> Trial:
    """Lay out a timetable once, to run it through many days under a policy or its own holds."""
    riders, runs = build_riders(study.demand, network), build_runs(study.today, network)
    if study.demand.boardings_counted:
        runs = with_boarding(runs, study, riders, planned_loads(study, network).boardings)
    connections = build_connections(study.demand.counted, study.today, network)
    holds = holds_in_force(study, network, connections)
    return Trial(runs, riders, connections, holds, build_control(study, network, runs, holds, policy))
