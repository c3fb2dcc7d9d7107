"""The best k places for controllers, as Heller, Sherwood and McKeown (2012) define them.

Each switch counts with its delay to the nearest place. The best places have the least mean of those delays (k-median),
or the least worst one (k-centre). Many sets share a worst delay, so of those the one with the least mean is taken.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Spans = Sequence[tuple[int, int, float]]  # each link's switches, and its delay in seconds
Delays = NDArray[np.signedinteger[Any]]  # in nanoseconds, so that sums are exact and equal delays tie
MOST_PROVEN = 150  # switches. Both problems are NP-hard, and beyond this the solver can need minutes.
_BATCH = 32  # switches. The delays between 10,000 fill 400 MB, so they are never copied whole.


class Placement(NamedTuple):
    places: list[int]  # the most central first
    proven: bool  # to be the best


def quickest_from(places: Sequence[int], spans: Spans, switches: int) -> Delays:
    """A row for each place, with the delay of its quickest path to each switch."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    a, b, span_s = map(np.array, zip(*spans, strict=True))
    ends = np.array([np.append(a, b), np.append(b, a)], np.int32)
    graph = csr_array((np.tile(span_s, 2).astype(float), tuple(ends)), (switches, switches))
    longest_s = 2 * dijkstra(graph, indices=0).max()
    delays = np.empty((len(places), switches), np.int32 if longest_s < 2 else np.int64)
    for rows in _batches(np.arange(len(places))):
        delays[rows] = _in_nanoseconds(dijkstra(graph, indices=[places[row] for row in rows]))
    return delays


def _in_nanoseconds(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    whole = np.round(scaled := seconds * 1e9)
    halves = abs(scaled - whole) == 0.5  # the product was itself rounded, so it cannot tell which way these go
    found, where = np.unique(seconds[halves], return_inverse=True)
    whole[halves] = np.array([round(round(each, 9) * 1e9) for each in found.tolist()])[where]
    return whole


def best_places(delays: Delays, count: int, by_worst: bool) -> Placement:
    """`delays` are between any two switches."""
    if (provable := len(delays) <= MOST_PROVEN) and count > 1:
        places = _least_sum(delays, count, _least_radius(delays, count) if by_worst else math.inf)
    else:
        places = _by_swapping(delays, count, by_worst)
    return Placement(sorted(places, key=lambda place: (delays[:, place].sum(), place)), provable or count == 1)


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
        np.append(np.zeros(size), delays[switches, places] * (1e6 / max(1, int(delays.max())))),
        integrality=is_place,
        bounds=Bounds(0, 1),
        constraints=[(served, 1, 1), (by_an_open_place, -np.inf, 0), (is_place, count, count)],
        options={"mip_rel_gap": 0},
    )
    return list(map(int, (solved.x[:size] > 0.5).nonzero()[0]))


def _by_swapping(delays: Delays, count: int, by_worst: bool) -> list[int]:
    """Adds the best next place, then moves one at a time for as long as that helps."""
    best_beside, places = _Candidates(delays, by_worst).best_beside, list[int]()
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


class _Candidates:
    """Scores every switch as one more place. From one question to the next, few switches' nearest place changes."""

    def __init__(self, delays: Delays, by_worst: bool) -> None:
        self._delays, self._by_worst, self._longest = delays, by_worst, delays.max()
        self._nearest = np.full(len(delays), self._longest)  # each switch's delay to the others
        self._sums = delays.sum(axis=0, dtype=np.int64)  # of all switches' delays, with each candidate as well

    def best_beside(self, others: list[int]) -> tuple[tuple[int, int], int]:
        """Its worst delay if that counts, its sum of delays, and the place."""
        nearest = self._delays[:, others].min(axis=1, initial=self._longest)
        for switches in _batches((nearest != self._nearest).nonzero()[0]):
            rows = self._delays[switches]
            change = np.minimum(rows, nearest[switches, None]) - np.minimum(rows, self._nearest[switches, None])
            self._sums += change.sum(axis=0, dtype=np.int64)
        self._nearest, worst = nearest, np.zeros_like(nearest)
        for switches in _batches(np.argsort(-nearest)) if self._by_worst else ():
            if nearest[switches[0]] <= worst.min():  # nor can any of the rest be some candidate's worst
                break
            worst = np.maximum(worst, np.minimum(self._delays[switches], nearest[switches, None]).max(axis=0))
        place = next(int(place) for place in np.lexsort((self._sums, worst)) if place not in others)
        return (int(worst[place]), int(self._sums[place])), place


def _batches(switches: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    return (switches[start : start + _BATCH] for start in range(0, len(switches), _BATCH))
