"""Who boards, rides and transfers where."""

from gtfsplan.demand.demand import Demand
from gtfsplan.demand.load import load_demand
from gtfsplan.demand.plausible import plausible_demands
from gtfsplan.demand.tables.flow_file import demand_table
from gtfsplan.demand.transfers import WAIT_CAP, Transfers, lay_transfers

__all__ = [
    "WAIT_CAP",
    "Demand",
    "Transfers",
    "demand_table",
    "lay_transfers",
    "load_demand",
    "plausible_demands",
]
