"""What a plan may do, as limits that any timetable can be checked against."""

from gtfsplan.optimize.rules.allowances import Allowances, allowances
from gtfsplan.optimize.rules.connections import Protected, protected_connections
from gtfsplan.optimize.rules.limits import Limit, breaking
from gtfsplan.optimize.rules.scope import Scope

__all__ = ["Allowances", "Limit", "Protected", "Scope", "allowances", "breaking", "protected_connections"]
