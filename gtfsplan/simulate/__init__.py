"""Days of operation: how vehicles run, wait for each other and carry their riders."""

from gtfsplan.simulate.connections import observed_transfers
from gtfsplan.simulate.operate import Actual
from gtfsplan.simulate.policies import note_advertised_holds
from gtfsplan.simulate.study import Study

__all__ = ["Actual", "Study", "note_advertised_holds", "observed_transfers"]
