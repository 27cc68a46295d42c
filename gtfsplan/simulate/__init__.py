"""Days of operation: how vehicles run, wait for each other and carry their riders."""

from gtfsplan.simulate.connections import observed_transfers
from gtfsplan.simulate.operate import Actual, operate
from gtfsplan.simulate.policies import note_advertised_holds
from gtfsplan.simulate.study import Study, draw_days

__all__ = ["Actual", "Study", "draw_days", "note_advertised_holds", "observed_transfers", "operate"]
