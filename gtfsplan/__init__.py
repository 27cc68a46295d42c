"""Timed transfers for public transport: GTFS and realtime archives in, a better timetable out.

What this module and `gtfsplan.models` export is public and keeps working in later releases. All else is
private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gtfsplan._version import __version__
from gtfsplan.errors import GtfsplanError, InputError, OutputError, RuleConflictError

if TYPE_CHECKING:
    from gtfsplan.api.apply import apply
    from gtfsplan.api.audit import audit
    from gtfsplan.api.compare import compare
    from gtfsplan.api.hold import Advice, hold, watch_holds
    from gtfsplan.api.observe import Observations, observe
    from gtfsplan.api.plan import plan
    from gtfsplan.api.starter import starter_config
    from gtfsplan.outputs import AuditResult, CompareResult, PlanResult, Summary
    from gtfsplan.scenario import BrokenRule, Evaluation, Scenario

__all__ = [
    "Advice",
    "AuditResult",
    "BrokenRule",
    "CompareResult",
    "Evaluation",
    "GtfsplanError",
    "InputError",
    "Observations",
    "OutputError",
    "PlanResult",
    "RuleConflictError",
    "Scenario",
    "Summary",
    "__version__",
    "apply",
    "audit",
    "compare",
    "hold",
    "observe",
    "plan",
    "starter_config",
    "watch_holds",
]

# Loaded on first use, so that `gtfsplan --help` need not wait for pandas.
_HOMES = {
    "Advice": "api.hold",
    "apply": "api.apply",
    "audit": "api.audit",
    "AuditResult": "outputs",
    "BrokenRule": "scenario",
    "compare": "api.compare",
    "CompareResult": "outputs",
    "Evaluation": "scenario",
    "hold": "api.hold",
    "Observations": "api.observe",
    "observe": "api.observe",
    "plan": "api.plan",
    "PlanResult": "outputs",
    "Scenario": "scenario",
    "starter_config": "api.starter",
    "Summary": "outputs",
    "watch_holds": "api.hold",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gtfsplan' has no attribute {name!r}")
    return getattr(import_module(f"gtfsplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
