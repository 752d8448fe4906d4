"""The `[[pause]]` tables: where a test stands still every so many cycles, as for a camera."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from rigctl.program.levels import Count
from rigctl.program.waveform import Duration
from rigctl.schema import Table


class Pause(Table):
    """Zero load is reached from the cycle's valley."""

    every: Count
    at: Literal["peak", "valley", "zero"]
    duration: Duration | None = None
    """Without one, it lasts until the test is told to go on."""


Pauses = Annotated[
    tuple[Pause, ...],
    Field(max_length=16),
    BeforeValidator(lambda tables: [tables] if isinstance(tables, dict) else tables),
]
