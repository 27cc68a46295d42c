"""The search's constants. They were chosen on the benchmark feeds, and none changes what a plan may do.

*Work* counts the ride options that are priced, so that a search repeats exactly on any machine. Prices and
temperatures are in minutes for each rider of an average trip, so that they suit a network of any size.
"""

from typing import NamedTuple

# How long it searches
WORK_A_TRIP = 400_000
"""For each trip that can move..."""
MOST_WORK = 200_000_000
"""...up to this much for a town, and then growing with the root of its size."""
FREE_WORK = 2.5, 6.0
"""So many times as much where edits are free: for journeys, and for counted transfers, which are harder."""
WORK_A_SECOND = 3e7
"""On one core: the first guess at what a time limit allows."""


class Pass(NamedTuple):
    """A stage of the search, for which riders are drawn and lateness is measured afresh."""

    share: float
    """Of the work."""
    terms: float
    """Groups of riders for each trip."""
    cooled: float
    """How far into the cooling it begins."""
    shaken: int
    """The shaken timetables on which riders' paths are sought too."""


PASSES = Pass(0.55, 3, 0.15, 3), Pass(0.45, 12, 0.7, 1)
FREE_PASSES = Pass(0.55, 2, 0.0, 3), Pass(0.25, 4, 0.45, 2), Pass(0.2, 12, 0.75, 2)
"""Where edits are free."""
CITY_TRIPS, CITY_PASSES = 4000, (Pass(0.3, 8, 0.9, 1),)
"""Where edits have a price and there are more trips, too few moves can be tried to cool from any heat."""
FEWEST_TERMS, MOST_TERMS = 600, 1000
"""The trips that those groups are reckoned on, at least and at most."""

# Annealing
HOT, COLD = 2.5, 0.12
"""The temperature at the start and at the end."""
LEAST_COOLING = 20
"""The last is at least so many times lower than the first."""
FREE_HOT = 5.0, 35.0
"""At the start where edits are free: for journeys, and for counted transfers, whose cost is steeper."""
ROUNDS = 40
"""The temperature and the multipliers change between rounds."""
FINALISTS, MOST_CHAINS = 2, 48
WORK_A_CHAIN = 60_000
"""For each trip: what it takes for one more chain to be worth starting."""
FINAL = 0.6
"""How far into the cooling the race is down to its finalists."""
MEETINGS = 4
"""How often the finalists go on from the better one's timetable."""

# Moves
FAMILIES = {"service": 10, "route": 5, "block": 1.5, "pair": 0.3, "pulse": 0.03, "cut": 0.02}
"""How often a move takes its trips from each kind of neighbourhood."""
STEPS = {"nudge": 0.5, "leap": 0.2, "round": 0.12, "undo": 0.08, "join": 0.1}
"""How often it goes a few minutes, anywhere, to a multiple of five, back to today, or in with a neighbour."""
SLACK_SHARE = 0.2
SHORTEST_MOVE = 3600, 1800, 300
"""Seconds of service that a move takes in at least: at the search's start; its end; and if edits are free."""
FEWEST_SAMPLED, DOUBT = 12, 1.0
"""A move is dropped once so many of its terms show a loss of so many standard errors, squared."""

# Multipliers, which keep harm to other riders, paid time and missed connections from growing
RESPONSE, LEAST_WEIGHT = 0.05, 0.05
"""The most that a harm's weight changes in a round, and how low it may fall while there is none."""
MISS_MINUTES = 60
"""The most waiting that the search gives up to avoid one miss beyond today's share."""
MISS_HEADROOM = 0.06
"""It aims this far below today's misses, since other days will differ; less so with more trips."""
LAST_CAUTION = 100
"""If no proposal is left for misses, it searches again and gives up so many times as much to avoid one."""

# The price of change
EDIT_MINUTES = 0.8
"""An edit's price, unless the config gives one..."""
EDIT_TRIPS = 2500
"""...and beyond so many trips it grows with their root, so that a city's list stays short."""
TRIP_SHARE, ROUND_SHARE = 0.46, 0.12
"""Of that price: what each trip that moves adds, and each that leaves a multiple of five minutes."""
LEAST_TRIP_MINUTES = 0.03
"""Where edits are free, a trip still moves only for a reason."""

# Proposals
RANKING_TERMS = 12
"""The groups of riders for each trip on which proposals are ranked and reported."""
CAUTIONS = (10, 30, 80, 600)
"""Minutes of waiting that a miss counts as, tried in turn until the proposals add none."""
RIVAL_EFFORT = 0.3
"""Of the search without new headways, which a plan with them must beat."""
ABSORBED_SHARE = 0.3
"""Of the longest margin: the lateness that holds are taken to make up for. Not every connection gets one."""
