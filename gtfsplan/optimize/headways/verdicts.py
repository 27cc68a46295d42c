"""The simulator's word on sketches, always on the same days."""

import numpy as np

from gtfsplan.arrays import Floats
from gtfsplan.network import Network
from gtfsplan.optimize.headways.ground import Ground
from gtfsplan.optimize.headways.options import worth
from gtfsplan.optimize.headways.selection import Sketch
from gtfsplan.simulate import Outcome, gain, judge
from gtfsplan.simulate.study import count_days

_FEWEST_DAYS, _SHARE_OF_DAYS = 12, 0.15


class Jury:
    """Judges each sketch once."""

    def __init__(self, ground: Ground) -> None:
        self._ground, self._study = ground, ground.scope.study
        self._days = max(round(_SHARE_OF_DAYS * count_days(self._study)), _FEWEST_DAYS)
        self._unchanged = Sketch(ground.first_draft)
        self._outcomes: list[tuple[Sketch, Outcome]] = []

    def prefers(self, sketch: Sketch, to: Sketch) -> bool:
        """Whether a sketch clearly costs less than another, and is better for riders."""
        return _is_better(self._outcome(to), self._outcome(sketch))

    def worth(self, sketch: Sketch) -> float:
        """What a sketch saves against the re-timed plan, for ranking it."""
        if not sketch.changes:
            return 0
        saved = (self._outcome(self._unchanged).costs - self._outcome(sketch).costs).mean()
        transferring = saved["transferring"] + saved["missed"]
        return float(worth(self._study, transferring, saved.sum() - transferring))

    def savings(self, sketch: Sketch, against: Sketch) -> Floats:
        """The cost saved a day, by route, for the routes that a sketch changes further."""
        routes = [change.purpose.route for change in sketch.changes[len(against.changes) :]]
        if not routes:
            return np.zeros(len(self._study.today.routes))
        return self._by_route(self._outcome(against), self._outcome(sketch), routes)

    def verdict(self, sketch: Sketch, refined: Network) -> Floats | None:
        """The savings by route against the re-timed plan, or None unless the refined sketch is better."""
        before, after = self._outcome(self._unchanged), self._judge(refined)
        routes = [change.purpose.route for change in sketch.changes]
        return self._by_route(before, after, routes) if _is_better(before, after) else None

    def _outcome(self, sketch: Sketch) -> Outcome:
        for known, outcome in self._outcomes:
            if known.draft is sketch.draft:
                return outcome
        network = self._ground.timetable(sketch.draft) if sketch.changes else self._ground.retimed
        self._outcomes.append((sketch, self._judge(network)))
        return self._outcomes[-1][1]

    def _judge(self, network: Network) -> Outcome:
        return judge(self._study, [network], purpose="choose", days=self._days)[0]

    def _by_route(self, before: Outcome, after: Outcome, changed: list[int]) -> Floats:
        """A transfer's saving goes to whichever of its routes changed, or half to each."""
        flows, count = self._study.demand.flows, len(before.routes)
        minutes = before.flows["riders"] * (before.flows["wait_minutes"] - after.flows["wait_minutes"])
        feeder, onward = (flows[side].to_numpy(np.int64) for side in ("from_route", "to_route"))
        share = np.isin(feeder, changed) / (1 + np.isin(onward, changed))
        passed = minutes.fillna(0).to_numpy() * self._study.settings.prices.waiting * share
        saved = (before.routes["cost"] - after.routes["cost"]).to_numpy()
        return np.asarray(saved + np.bincount(feeder, passed, count) - np.bincount(onward, passed, count))


def _is_better(before: Outcome, after: Outcome) -> bool:
    """Vehicles saved never make up for riders' time: the aim is better connections."""
    saved = (before.costs - after.costs).mean()
    riders = saved.drop("vehicle").sum()
    return bool(gain(before, after).low > 0 and riders >= 0 and saved["transferring"] + saved["missed"] > 0)
