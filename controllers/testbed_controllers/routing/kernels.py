"""The source of the compiled code. Importing it compiles it, so only machine_code.py does.

The code must stand alone: it sees arrays as bare pointers, allocates nothing and raises nothing. So it checks
each path that it is given before it uses any.
"""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from numba import cfunc, from_dtype, njit, types

from testbed_controllers.routing.machine_code import APPRAISE, HEADER, REFUSED, SEARCH, SWAP, Arrays, Indices, Rooms

_wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
_pointer: Any = types.CPointer
_ITEMS = [get_args(get_args(array)[1])[0] for array in Arrays.__annotations__.values()]
_POINTERS = types.NamedTuple([_pointer(from_dtype(item)) for item in _ITEMS], Arrays)  # type: ignore[no-untyped-call]
_HEADER_WORDS = HEADER.size // 4
_inlined = njit(error_model="numpy", forceinline=True)


@_inlined
def _search(net: Arrays, src: int, dst: int, bps: int) -> int:
    """Write the path's edges to `found` and return their number: 0 if there is no path.

    One side searches from `src` along the edges, and the other from `dst` against them, a wave at a time.
    """
    nodes = _wide(net.nodes[0])
    if max(src, dst) >= nodes:
        return 0
    for place in range(2 * nodes):
        net.distances[place] = np.inf
    net.distances[src], net.distances[nodes + dst] = 0.0, 0.0
    net.waves[0], net.waves[nodes + 1] = src, dst
    best, middle, turn, along, against = np.inf, src, 0, 1, 1
    while along or against:
        along, best, middle = _wave(net, 0, turn, along, bps, best, middle)
        against, best, middle = _wave(net, 1, turn, against, bps, best, middle)
        turn = 1 - turn
    return _join(net, src, dst, middle) if best < np.inf else 0


@_inlined
def _wave(net: Arrays, side: int, turn: int, count: int, bps: int, best: float, middle: int) -> tuple[int, float, int]:
    """Returns the size of the next wave, the cheapest meeting so far, and where that is."""
    nodes, distances, queued, waves = _wide(net.nodes[0]), net.distances, net.queued, net.waves
    near, far = side * nodes, (1 - side) * nodes
    wave, next_wave, added = (2 * turn + side) * (nodes + 1), (2 - 2 * turn + side) * (nodes + 1), 0
    for index in range(count):
        node = _wide(waves[wave + index])
        reached, queued[near + node] = distances[near + node], 0
        if reached + distances[far + node] < best:
            best, middle = reached + distances[far + node], node
        if reached > best / 2:  # the other side covers the rest of any cheaper path
            continue
        for slot in range(net.first[node], net.first[node + 1]):
            to, edge = net.head[net.leaving[slot]], net.leaving[slot] ^ side
            if reached + net.cost[edge] < distances[near + to] and net.room[edge] >= bps:
                distances[near + to], net.vias[near + to], waves[next_wave + added] = reached + net.cost[edge], edge, to
                added += 1 - queued[near + to]
                queued[near + to] = 1
    return added, best, middle


@_inlined
def _join(net: Arrays, src: int, dst: int, middle: int) -> int:
    """Trace both halves from the switch where they meet."""
    nodes, distances, vias, found = _wide(net.nodes[0]), net.distances, net.vias, net.found
    best, node, length = distances[middle] + distances[nodes + middle], middle, 0
    while node != src:
        found[length] = vias[node]
        node, length = net.head[vias[node] ^ 1], length + 1
        # Costs too small to change a sum can make the halves overlap. Meeting as early as possible leaves no loop.
        if distances[node] + distances[nodes + node] <= best:
            middle, length = node, 0
    for index in range(length // 2):
        found[index], found[length - 1 - index] = found[length - 1 - index], found[index]
    while middle != dst:
        found[length] = vias[nodes + middle]
        middle, length = net.head[vias[nodes + middle]], length + 1
    return length


@_inlined
def _price(net: Arrays, edges: Indices, start: int, end: int) -> tuple[float, int]:
    total, least = 0.0, np.iinfo(np.int64).max
    for index in range(start, end):
        total += net.cost[edges[index]]
        least = min(least, net.room[edges[index]])
    return total, least


@_inlined
def _reserve(net: Arrays, edges: Indices, start: int, end: int, bps: int, flows: int) -> None:
    crowded = 0
    for index in range(start, end):
        edge = edges[index]
        crowded -= net.room[edge] < net.crowded_below[edge]
        net.room[edge] -= flows * bps
        net.flows_plus_one[edge] += flows
        crowded += net.room[edge] < net.crowded_below[edge]
    net.crowded_edges[0] += crowded


@_inlined
def _rate(words: Indices, at: int) -> int:
    return _wide(words[at]) | _wide(words[at + 1]) << 32


@_inlined
def _are_paths_known(net: Arrays, words: Indices) -> bool:
    """Each is whole edges of this network. One that is appraised must also have ends."""
    edges, at = net.first[net.nodes[0]], 0
    while words[at] != SEARCH:
        kind, first, second, start = words[at], _wide(words[at + 1]), _wide(words[at + 4]), at + _HEADER_WORDS
        if (first | second) & 3:
            return False
        at = start + (first + second) // 4
        for index in range(start, at):
            if words[index] >= edges:
                return False
        if kind != SWAP:
            return first > 0 if kind == APPRAISE else True
    return True


@cfunc(types.int64(_pointer(_POINTERS), _pointer(types.uint32)), error_model="numpy")
def obey(arrays: Any, words: Indices) -> int:
    """Carry out a list of commands. Returns the length of the path that it found, or the room on the one given."""
    net, at = arrays[0], 0
    if not _are_paths_known(net, words):
        return REFUSED
    while True:
        kind, bps, start = words[at], _rate(words, at + 2), at + _HEADER_WORDS
        end = start + words[at + 1] // 4
        if kind != SWAP:
            break
        _reserve(net, words, start, end, bps, 1)
        bps, at = _rate(words, at + 5), end + words[at + 4] // 4
        _reserve(net, words, end, at, bps, -1)
    if kind == SEARCH:
        return _search(net, _wide(words[at + 1]), _wide(words[at + 4]), bps)
    length = 0
    if kind == APPRAISE:
        length = _search(net, _wide(net.head[words[start] ^ 1]), _wide(net.head[words[end - 1]]), bps)
    taken, least = _price(net, words, start, end)
    optimal = _price(net, net.found, 0, length)[0] if length else np.nan
    # A user's costs need not be whole, and two equal paths may then differ by rounding.
    net.figures[0], net.figures[1] = taken, taken if abs(optimal - taken) <= 1e-12 * taken else optimal
    return least


@cfunc(types.int64(_pointer(types.int32), _pointer(types.int64)), error_model="numpy")
def draw_until(values: Indices, asked: Rooms) -> int:
    """The place of the first value drawn that is `wanted`, or else of the last. The generator is SplitMix64."""
    place, count, wanted, most, stream, number = 0, asked[0], asked[1], asked[2], asked[3], asked[4]
    for again in range(most):
        bits = np.uint64(stream) + np.uint64(number + (again << 32) + 1) * np.uint64(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        place = int(((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2**53 * count)
        if values[place] == wanted:
            break
    return place
