"""Who travels from where to where, and which way they go."""

from gtfsplan.demand.demand import Demand
from gtfsplan.demand.estimation.plausible import plausible_weights
from gtfsplan.demand.load import load_demand
from gtfsplan.demand.tables.flow_file import demand_table
from gtfsplan.demand.transfers import WAIT_CAP, Transfers, build_transfers

__all__ = [
    "WAIT_CAP",
    "Demand",
    "Transfers",
    "build_transfers",
    "demand_table",
    "load_demand",
    "plausible_weights",
]
