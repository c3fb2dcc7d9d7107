"""The `controllers` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from controllers.conditions import Matrix
from testbed.scenario.section import Section, written
from testbed.scenario.units import DURATION, Duration, Whole

MAX_CONTROLLERS = 64


def _read_delay(value: Any) -> float | Matrix:
    if not isinstance(value, list | tuple):
        return float(DURATION.parse(value))
    if not all(isinstance(row, list | tuple) and len(row) == len(value) for row in value):
        raise ValueError("a matrix of delays must be square, such as [[0, 5ms], [5ms, 0]]")
    matrix = tuple(tuple(float(DURATION.parse(cell)) for cell in row) for row in value)
    if any(row[index] for index, row in enumerate(matrix)):
        raise ValueError("the delay from a controller to itself must be 0")
    return matrix


def _write_delay(delay: float | Matrix) -> Any:
    return [list(map(DURATION.write, row)) for row in delay] if isinstance(delay, tuple) else DURATION.write(delay)


Delay = Annotated[
    float | Matrix,
    PlainValidator(_read_delay),
    PlainSerializer(_write_delay),
    WithJsonSchema({"type": ["string", "array"], "title": "a duration, or a matrix of them", "examples": ["5ms"]}),
]


class ControllersSection(Section):
    count: Whole = Field(default=3, ge=1, le=MAX_CONTROLLERS)
    """How many; they are named c1, c2, ..."""
    delay: Delay = written("5ms")
    """One way, between any two. Or a matrix, from each row's controller to each column's."""
    jitter: Duration = written("0ms")
    """Each message's delay is uniform within this, either side of `delay`. Links keep their order."""
    packet_in: Literal["filtered", "broadcast"] = "filtered"
    """Async masks give each PACKET_IN to one controller; or all hear it, and its handler notifies the others."""

    @model_validator(mode="after")
    def _matrix_fits(self) -> Self:
        if isinstance(self.delay, tuple) and len(self.delay) != self.count:
            raise ValueError(f"delay has {len(self.delay)} rows, but count is {self.count}")
        return self
