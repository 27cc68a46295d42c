"""New headways, with the vehicles that the agency has.

`services` finds each route's regular trips, and `stretches` and `pulses` the candidates to replace some.
`search` prices those (`pricing`), pairs gains with cuts (`trades`), and has a `draft` lay them and find them
vehicles (`fleet`, `deficits`, `blocking`). `proposals` words the result, and `choose` is the whole step.
"""

from gtfsplan.optimize.headways.blocking import RefusedError
from gtfsplan.optimize.headways.by_hand import set_headway
from gtfsplan.optimize.headways.choose import Headways, choose_headways

__all__ = ["Headways", "RefusedError", "choose_headways", "set_headway"]
