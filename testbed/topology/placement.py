"""The best k places for controllers, as Heller, Sherwood and McKeown (2012) define them.

Each switch counts with its delay to the nearest place. The best places have the least mean of those delays (k-median),
or the least worst one (k-centre). Many sets share a worst delay, so of those the one with the least mean is taken.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Delays = NDArray[np.float64]  # between any two switches
MOST_PROVEN = 150  # switches. Both problems are NP-hard, and beyond this the solver can need minutes.


class Placement(NamedTuple):
    places: list[int]  # the most central first
    proven: bool  # to be the best


def best_places(delays: Delays, count: int, by_worst: bool) -> Placement:
    whole = np.round(delays * 1e9)  # in nanoseconds, so that sums are exact and equal delays tie
    if (provable := len(delays) <= MOST_PROVEN) and count > 1:
        places = _least_sum(whole, count, _least_radius(whole, count) if by_worst else math.inf)
    else:
        places = _by_swapping(whole, count, by_worst)
    return Placement(sorted(places, key=lambda place: (whole[:, place].sum(), place)), provable or count == 1)


def _least_radius(delays: Delays, count: int) -> float:
    """The least delay within which that many places cover every switch."""
    from scipy.optimize import Bounds, milp

    def is_enough(radius: float) -> bool:
        ones = np.ones(len(delays))
        covering = milp(ones, integrality=ones, bounds=Bounds(0, 1), constraints=(delays <= radius, 1, np.inf))
        return bool(round(covering.fun) <= count)

    radii: list[float] = np.unique(delays).tolist()
    return radii[bisect_left(radii, True, key=is_enough)]


def _least_sum(delays: Delays, count: int, radius: float) -> list[int]:
    """The variables say which places are open, and then which place serves which switch."""
    from scipy import sparse
    from scipy.optimize import Bounds, milp

    size, (switches, places) = len(delays), (delays <= radius).nonzero()
    pairs, each = np.arange(len(switches)), np.ones(len(switches))
    served = sparse.coo_array((each, (switches, size + pairs)))
    by_an_open_place = sparse.hstack([sparse.coo_array((-each, (pairs, places))), sparse.eye_array(len(pairs))])
    is_place = np.append(np.ones(size), 0 * each)
    solved = milp(
        np.append(np.zeros(size), delays[switches, places] * (1e6 / max(1, delays.max()))),
        integrality=is_place,
        bounds=Bounds(0, 1),
        constraints=[(served, 1, 1), (by_an_open_place, -np.inf, 0), (is_place, count, count)],
        options={"mip_rel_gap": 0},
    )
    return list(map(int, (solved.x[:size] > 0.5).nonzero()[0]))


def _by_swapping(delays: Delays, count: int, by_worst: bool) -> list[int]:
    """Adds the best next place, then moves one at a time for as long as that helps."""

    def best_beside(others: list[int]) -> tuple[tuple[float, float], int]:
        reached = np.minimum(delays, delays[:, others].min(axis=1, initial=math.inf, keepdims=True))
        scores = zip((reached.max(axis=0) * by_worst).tolist(), reached.sum(axis=0).tolist(), strict=True)
        return min((score, place) for place, score in enumerate(scores) if place not in others)

    places: list[int] = []
    for _ in range(count):
        score, place = best_beside(places)
        places.append(place)
    tried = 0
    while tried < count:
        moved, place = best_beside(others := places[1:])
        places, score, tried = (
            ([*others, place], moved, 0) if moved < score else ([*others, places[0]], score, tried + 1)
        )
    return places
