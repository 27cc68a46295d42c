"""The search's constants. They were chosen on the benchmark feeds, and none changes what a plan may do.

*Work* counts the ride options that are priced, so that a search repeats exactly on any machine. A trip's
*stake* is what a minute saved by each of an average trip's riders is worth.
"""

# How long it searches
WORK_A_TRIP = 400_000
"""For each trip that can move..."""
MOST_WORK = 200_000_000
"""...up to this much for a town, and then growing with the root of its size."""
FREE_WORK = 2.5
"""So many times as much where edits are free, since every trip may then go its own way."""
WORK_A_SECOND = 3e7
"""On one core: the first guess at what a time limit allows."""
PASSES = ((0.4, 2, 0.0), (0.35, 4, 0.4), (0.25, 12, 0.75))
"""Each pass draws riders and measures lateness afresh: its share of the work, its groups of riders for each
trip, and how far into the cooling it begins."""
FEWEST_TERMS, MOST_TERMS = 600, 2500
"""The trips that those groups are reckoned on, at least and at most."""

# Annealing
HOT, COLD = 2.5, 0.12
"""The temperature at the start and at the end, in stakes."""
FREE_HOT = 5.0, 22.0
"""At the start where edits are free: for journeys, and for counted transfers, whose cost is steeper."""
ROUNDS = 40
"""The temperature and the multipliers change between rounds."""
FINALISTS, MOST_CHAINS = 2, 16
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
SHORTEST_MOVE = (3600, 300)
"""Seconds of service that a move takes in at least: at the start of the search, and at its end."""
FEWEST_SAMPLED, DOUBT = 12, 1.0
"""A move is dropped once so many of its terms show a loss of so many standard errors, squared."""

# Multipliers, which keep harm to other riders, paid time and missed connections from growing
RESPONSE, LEAST_WEIGHT = 0.05, 0.05
"""The most that a harm's weight changes in a round, and how low it may fall while there is none."""
MISS_MINUTES = 60
"""The most waiting that the search gives up to avoid one miss beyond today's share."""
MISS_HEADROOM = 0.94
"""It aims for this share of today's misses, since other days will differ."""
LAST_CAUTION = 100
"""If no proposal is left for misses, it searches again and gives up so many times as much to avoid one."""

# The price of change
EDIT_STAKES = 1.0
"""An edit's price, unless the config gives one."""
TRIP_SHARE, ROUND_SHARE = 0.3, 0.1
"""Of that price: what each trip that moves adds, and each that leaves a multiple of five minutes."""
LEAST_TRIP_STAKES = 0.03
"""Where edits are free, a trip still moves only for a reason."""

# Proposals
RANKING_TERMS = 16
"""The groups of riders for each trip on which proposals are ranked and reported."""
CAUTIONS = (3, 8, 20, 60, 600)
"""Minutes of waiting that a miss counts as, tried in turn until the proposals add none."""
RIVAL_EFFORT = 0.3
"""Of the search without new headways, which a plan with them must beat."""
ABSORBED_SHARE = 0.3
"""Of the longest margin: the lateness that holds are taken to make up for. Not every connection gets one."""
