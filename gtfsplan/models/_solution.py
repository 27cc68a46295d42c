"""What every model hands back."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Generic, TypeVar


@dataclass(frozen=True, kw_only=True)
class Costed:
    """The base of each model's Plan: decisions, with their costs by name."""

    costs: Mapping[str, float]

    @property
    def total(self) -> float:
        """The sum of the costs."""
        return sum(self.costs.values())


PlanType = TypeVar("PlanType", bound=Costed)


@dataclass(frozen=True, kw_only=True)
class Solution(Generic[PlanType]):
    """A model's answer to one case.

    Attributes:
        plans: A plan for each mode of operation, the baseline first.
        choice: The mode to adopt.
        cost_unit: What the costs are measured in.
        details: Findings that belong to no one plan.
        warnings: Where the case strains the model's assumptions.
    """

    plans: Mapping[str, PlanType]
    choice: str
    cost_unit: str
    details: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def best(self) -> PlanType:
        """The plan to adopt."""
        return self.plans[self.choice]

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Each plan has its `total` too."""
        return asdict(self) | {
            "plans": {mode: asdict(plan) | {"total": plan.total} for mode, plan in self.plans.items()}
        }


def cheapest(plans: Mapping[str, Costed]) -> str:
    """The first of the modes that cost least: a later, more involved one has to win by more than rounding."""
    least = min(plan.total for plan in plans.values())
    return next(mode for mode, plan in plans.items() if plan.total <= least + 1e-7 * abs(least))
