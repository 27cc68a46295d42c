"""What a scheduler can do to a scenario, as the plain values that its file lists."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from gtfsplan.errors import InputError
from gtfsplan.settings.base import Section
from gtfsplan.settings.times import TimeOfDay

_Value = TypeVar("_Value")
_Name = Annotated[str, Field(min_length=1, max_length=500)]


class OnTrips(Section):
    """Something done to a route's trips: those of a `direction` and `origin` that start `between` today."""

    route: _Name
    direction: _Name | None = None
    origin: _Name | None = None
    between: tuple[TimeOfDay, TimeOfDay] | None = None

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.between and self.between[0] > self.between[1]:
            raise ValueError('the hours must run forwards; write a time after midnight like "25:30"')
        return self


class Shift(OnTrips):
    """Run the trips so many minutes later."""

    do: Literal["shift"] = "shift"
    minutes: int = Field(ge=-120, le=120)


class AddSlack(OnTrips):
    """Have the trips stand so many minutes longer `at` a stop or hub."""

    do: Literal["add_slack"] = "add_slack"
    at: _Name
    minutes: int = Field(ge=-30, le=30)


class SetHeadway(OnTrips):
    """Run a trip every so many minutes."""

    do: Literal["set_headway"] = "set_headway"
    minutes: int = Field(ge=1, le=240)


class Lock(OnTrips):
    """Keep the trips as they are now, or stop doing so."""

    do: Literal["lock", "unlock"]


class Take(Section):
    """Take a plan's proposals with all that they need, or drop them with all that need them."""

    do: Literal["take", "drop"]
    ranks: tuple[int, ...] = Field(min_length=1)


class Moves(Section):
    """Moves that were worked out, and are kept as found so that a scenario opens the same anywhere.

    Each group lists trips by name, with runs of equal seconds: the seconds, and how many arrivals and
    departures in turn are moved by them.
    """

    do: Literal["push", "optimise"]
    groups: tuple[dict[str, tuple[tuple[int, Annotated[int, Field(ge=1, le=10_000)]], ...]], ...]


Action = Annotated[Shift | AddSlack | SetHeadway | Lock | Take | Moves, Field(discriminator="do")]
ACTION: TypeAdapter[Action] = TypeAdapter(Action)


def checked(kind: TypeAdapter[_Value], values: object, where: str) -> _Value:
    """The values as that kind, or an InputError that names the first fault."""
    try:
        return kind.validate_python(values)
    except ValidationError as error:
        fault = error.errors()[0]
        keys = [part for part in fault["loc"] if isinstance(part, str)]
        problem = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        key = f"{keys[-1][:50]}: " if keys and not isinstance(fault["input"], dict) else ""
        if fault["type"] == "missing":
            key, problem = "", f"{keys[-1]} is missing"
        raise InputError(f"{where}: {key}{problem[:200]}.") from None
