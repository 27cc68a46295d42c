"""The errors that gtfsplan raises on purpose. Each message names the cause and the fix."""


class GtfsplanError(Exception):
    """The base of every error below."""


class InputError(GtfsplanError, ValueError):
    """A file, option or setting cannot be used as it stands."""


class RuleConflictError(InputError):
    """The planner's rules cannot all hold at once."""


class OutputError(GtfsplanError):
    """The results cannot be written where they were asked for."""
