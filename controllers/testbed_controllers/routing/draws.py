"""Random choices with no state, so that they are the same at every replica and after a restart."""

import numpy as np
from numba import njit


def stream_of(seed: int) -> int:
    """Any seed, as 64 signed bits."""
    return (seed * 0xD1342543DE82EF95 + 2**63) % 2**64 - 2**63


@njit(cache=True)
def draw(stream: int, number: int, choices: int) -> int:
    """A stream's draw of that number: uniform below `choices`, by SplitMix64."""
    value = np.uint64(stream) + np.uint64(number + 1) * np.uint64(0x9E3779B97F4A7C15)
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return int(((value ^ value >> np.uint64(31)) >> np.uint64(11)) / 2**53 * choices)
