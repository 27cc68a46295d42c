"""How long vehicles really take, learned or assumed."""

from gtfsplan.delays.days import Days
from gtfsplan.delays.learn import learn_delays
from gtfsplan.delays.model import Delays

__all__ = ["Days", "Delays", "learn_delays"]
