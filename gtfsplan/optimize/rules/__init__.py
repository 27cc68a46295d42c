"""What a plan may do, as limits that any timetable can be checked against."""

from gtfsplan.optimize.rules.allowances import allowances
from gtfsplan.optimize.rules.limits import Limit, breaking
from gtfsplan.optimize.rules.scope import Scope

__all__ = ["Limit", "Scope", "allowances", "breaking"]
