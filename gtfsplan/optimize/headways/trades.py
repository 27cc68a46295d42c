"""A trade is a gain, with the cuts that free its vehicles and kilometres."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain, islice

from gtfsplan.optimize.headways.deficits import Deficits, Shortage, together
from gtfsplan.optimize.headways.draft import Draft, Needs
from gtfsplan.optimize.headways.stretches import Candidate, Option, overlap

CAUTION = 0.25
"""What a cut costs has to be made up for with this share to spare, so that nothing is cut for a trifle."""
_MOST_CUTS = 3
"""In one trade, which has to be easy to read."""
_CUTS_TRIED, _CUTS_COMPARED = 8, 3
"""For each place in a trade: the cheapest, and the first of them that help."""
_METRES_A_MINUTE = 400
"""What a minute without a vehicle counts as, beside metres that are lacking."""


@dataclass(eq=False)
class Offer:
    """A candidate, with what it takes and what it adds to the cost.

    Attributes:
        option: If its other phases are still to be tried.
        priced_after: The number of trades on top of which it was priced; -1 if only roughly.
    """

    stretches: Candidate
    needs: Needs
    cost: float
    option: Option | None = None
    priced_after: int = -1


def fund(draft: Draft, lead: Offer, cuts: Sequence[Offer]) -> list[Offer]:
    """A gain with one cut or with a few, whichever costs less; nothing if they would cost too much."""
    deals = (_with_cuts(draft, [lead], cuts, most) for most in (1, _MOST_CUTS))
    return min(filter(None, deals), key=_cautious_cost, default=[])


def stretches_of(offers: Iterable[Offer]) -> Candidate:
    """In their order."""
    return tuple(chain.from_iterable(each.stretches for each in offers))


def shortage(draft: Draft, *offers: Offer) -> Shortage:
    """The vehicles that some offers would lack."""
    return _shortages(draft.deficits)(offers)


@lru_cache(maxsize=1)
def _shortages(deficits: Deficits) -> Callable[[tuple[Offer, ...]], Shortage]:
    """The same deals come up again and again until a trade is taken."""
    return cache(lambda offers: deficits.shortage(together(each.needs.vehicles for each in offers)))


def keeps_calls(draft: Draft, *offers: Offer) -> bool:
    """Whether every stop could spare the calls that they take away."""
    return bool(draft.calls_left(each.needs for each in offers).min() >= 0)


def _with_cuts(draft: Draft, deal: list[Offer], cuts: Sequence[Offer], most: int) -> list[Offer]:
    """Add up to `most` cuts, each the cheapest for what it frees."""
    if _cautious_cost(deal) >= 0:
        return []
    if not (debt := _debt(draft, deal)):
        return deal if keeps_calls(draft, *deal) else []
    helping = dict(islice(_helping(draft, deal, cuts, debt, debt / most), _CUTS_COMPARED)) if most else {}
    best = min(helping, key=lambda cut: cut.cost / helping[cut], default=None)
    return _with_cuts(draft, [*deal, best], cuts, most - 1) if best else []


def _helping(
    draft: Draft, deal: list[Offer], cuts: Sequence[Offer], debt: float, least: float
) -> Iterator[tuple[Offer, float]]:
    """Cuts that pay off at the `least` so much of a debt, and how much. Vehicles come before metres."""
    short, stretches, most = shortage(draft, *deal), stretches_of(deal), -_cautious_cost(deal) / (1 + CAUTION)
    if short.vehicles:
        there = (each for each in cuts if short.place in each.needs.vehicles)
        cuts = [each for each in there if each.needs.vehicles[short.place][short.minute] < 0]
    # A cut that also frees a vehicle pays off a few times its metres.
    smallest = least / 3 if short.vehicles else least
    cuts = [each for each in cuts if each.cost < most and -each.needs.metres >= smallest]
    cuts.sort(key=lambda cut: cut.cost / min(-cut.needs.metres, debt))
    for cut in islice((each for each in cuts if not overlap(each.stretches, stretches)), _CUTS_TRIED):
        if (relief := debt - _debt(draft, [*deal, cut])) >= least and keeps_calls(draft, *deal, cut):
            yield cut, relief


def _debt(draft: Draft, deal: Sequence[Offer]) -> float:
    """The metres that some offers lack, with the vehicles that they lack as metres too."""
    overdraft = max(sum(each.needs.metres for each in deal) - draft.spare_metres - 1, 0)
    return overdraft + _METRES_A_MINUTE * shortage(draft, *deal).minutes


def _cautious_cost(deal: Iterable[Offer]) -> float:
    return sum(each.cost + CAUTION * max(each.cost, 0) for each in deal)
