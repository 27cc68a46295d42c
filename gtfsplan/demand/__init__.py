"""Who boards, rides and transfers where."""

from gtfsplan.demand.demand import Demand
from gtfsplan.demand.transfers import WAIT_CAP, Transfers, lay_transfers

__all__ = ["WAIT_CAP", "Demand", "Transfers", "lay_transfers"]
