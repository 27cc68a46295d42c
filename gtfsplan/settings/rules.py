"""The config's ``[rules]`` table: what a plan may and may not do. Times are in minutes."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt

from gtfsplan.settings.base import Section


class Rules(Section):
    """Limits on the whole network."""

    max_shift: int = Field(15, ge=0, le=120)
    max_slack: int = Field(5, ge=0, le=30)
    min_layover: NonNegativeFloat = 3
    layover_share: float = Field(0.1, ge=0, le=1)
    break_minutes: NonNegativeFloat = 30
    clock_face: bool = True
    max_span_loss: NonNegativeFloat = 5
    keep_last_connections: bool = True
    keep_timed_transfers: bool = True
    max_block_shift: NonNegativeFloat = 15
    extra_vehicles: NonNegativeInt = 0
    fix_running_times: bool = True
    max_extra_km_share: NonNegativeFloat = 0.02
    move_rail: bool = False
    max_changed_routes: PositiveInt | None = None
