"""What all sections of the config share."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

DayOrMonth: TypeAlias = Literal["day_first", "month_first"]
"""How a date such as 04/05/2026 is read."""


class Section(BaseModel):
    """A table of the config: read-only, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)
