"""What the emulator records of the packets that flows send. Times are seconds from the start of the traffic."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

FRAME_BITS = 1000  # of every packet of a stream
TO_HOST = -1


class Stream(NamedTuple):
    flow: int
    src: int
    dst: int
    bps: int  # as reserved, before any scaling
    from_s: float
    until_s: float


class Shape(NamedTuple):
    """A link as the kernel was told to limit it."""

    bytes_a_second: int
    burst: int  # frames
    queue: int  # frames

    @property
    def gap_s(self) -> float:
        """The time that one packet of a stream takes of it."""
        return FRAME_BITS / 8 / self.bytes_a_second


@dataclass
class Packets:
    scale: float  # every rate and capacity was divided by this
    shapes: list[Shape]  # by link
    streams: list[Stream]
    # A row for each packet, by its number: `stream`, when it was `due`, and when it left (`at`), or NaN if too late to.
    sent: dict[str, NDArray[np.generic]]
    # A row for each time that a `packet` left a `switch`, after any queue: `at` what time, and by which `edge`.
    left: dict[str, NDArray[np.generic]]
    queue_drops: NDArray[np.int64]  # by edge, as the kernel counted them
    blind: list[tuple[float, float]]  # spells in which packets came too quickly to be recorded
