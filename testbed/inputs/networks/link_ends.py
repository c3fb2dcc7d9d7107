"""Which two columns hold the ends of the links, where no header says so."""

from collections import Counter
from functools import cached_property
from itertools import combinations

import networkx as nx

from testbed.inputs.cells import is_whole, kind_of
from testbed.inputs.hints import either
from testbed.inputs.problems import refusal
from testbed.wording import counted

_MOST_COLUMNS = 6
_SPARE_PORTS = 4  # for a switch's hosts


class _Reading:
    """The network that two columns would give."""

    def __init__(self, rows: list[list[str]], columns: tuple[int, int]) -> None:
        self.columns, self._rows = columns, rows
        self.pairs = [(row[columns[0]], row[columns[1]]) for row in rows]
        firsts, seconds = (set(names) for names in zip(*self.pairs, strict=True))
        self.names, self.shares_names = firsts | seconds, not firsts.isdisjoint(seconds)
        self.kinds = set(map(kind_of, self.names))
        self._kinds_differ = set(map(kind_of, firsts)).isdisjoint(map(kind_of, seconds))
        self._loops = sum(a == b for a, b in self.pairs)

    @cached_property
    def is_sound(self) -> bool:
        """It has nothing that a network should not have."""
        odd = self._kinds_differ or self.kinds & {"figure", "mark"} or self._loops
        return not odd and self._is_connected and not self._leaves_names_unread

    @property
    def is_convincing(self) -> bool:
        return len(self.kinds) == 1 and 2 * len(set(self.pairs)) > len(self.pairs) and self.is_sound

    @property
    def is_tolerable(self) -> bool:
        """Its faults are those that real lists have, such as a self-loop or an island."""
        flags = len(self._rows[0]) > 3 and all(cell in ("0", "1", "-1") for row in self._rows for cell in row)
        joined = self.shares_names or ("figure" not in self.kinds and (self._is_connected or len(self.pairs) < 3))
        looped = 2 * self._loops > len(self.pairs) > 1
        return joined and not (flags or looped or "mark" in self.kinds or self._leaves_names_unread)

    @property
    def is_gapless(self) -> bool:
        if self.kinds != {"whole"}:
            return True
        numbers = set(map(int, self.names))
        return max(numbers) - min(numbers) < len(numbers)

    @cached_property
    def _is_connected(self) -> bool:
        return bool(nx.is_connected(nx.Graph(self.pairs)))

    @cached_property
    def _leaves_names_unread(self) -> bool:
        """As when `New York Boston` is cut at its spaces."""
        unread = {cell for row in self._rows for at, cell in enumerate(row) if at not in self.columns}
        words = {cell for cell in unread if kind_of(cell) == "name"}
        ragged = len(set(map(len, self._rows))) > 1 and min(map(len, self._rows)) == 2
        return not words.isdisjoint(self.names) or (ragged and any(word.istitle() for word in words))

    def described(self) -> tuple[str, str]:
        a, b = (column + 1 for column in self.columns)
        size = f"{counted(len(self.names), 'switch', 'switches')}, with a link {'-'.join(self.pairs[0])}"
        return f"ends in columns {a} and {b} ({size})", f"topology.columns: {{src: {a}, dst: {b}}}"


def choose_ends(rows: list[list[str]], columns: list[int], place: str) -> tuple[int, int]:
    """Of `columns`, which every row fills. The first two, unless the cells show otherwise."""
    usual = _Reading(rows, (columns[0], columns[1]))
    after_ids = _Reading(rows, (columns[1], columns[2])) if len(columns) > 2 and _has_ids(rows, columns) else None
    rivals = _rivals(rows, columns, usual, after_ids)
    explains_usual = rivals == [after_ids] or (len(rivals) == 1 and not usual.shares_names)
    if not usual.is_sound and explains_usual:
        return rivals[0].columns
    if not (usual.is_sound or rivals) and after_ids and len(after_ids.kinds) == 1 and after_ids.shares_names:
        rivals = [after_ids]  # neither is sound
    if rivals:
        raise either(place, *(reading.described() for reading in (usual, *rivals[:2])))
    if not (usual.is_sound or usual.is_tolerable):
        cause = "nothing shows which columns are the ends of the links; number them as topology.columns.src and .dst"
        raise refusal(place, f"{cause}. A name with a space in it needs quotes, or commas between the columns")
    return usual.columns


def _rivals(rows: list[list[str]], columns: list[int], usual: _Reading, after_ids: _Reading | None) -> list[_Reading]:
    """Two columns of figures can look like a network by chance. So others are tried only for a reason."""
    between_ports = _Reading(rows, (columns[0], columns[2])) if _has_ports(rows, columns) else None
    found = [reading for reading in (after_ids, between_ports) if reading and reading.is_convincing]
    if not found and not (usual.is_sound and usual.shares_names):
        others = (_Reading(rows, pair) for pair in list(combinations(columns[:_MOST_COLUMNS], 2))[1:])
        found = [other for other in others if other.shares_names and other.is_convincing]
    if usual.is_sound:  # switches are seldom numbered with gaps
        return [r for r in found if (r.is_gapless or not usual.is_gapless) and not _outranks(usual, r)]
    return [reading for reading in found if not any(_outranks(other, reading) for other in found)]


def _outranks(reading: _Reading, other: _Reading) -> bool:
    """Beside names, numbers are ports or weights."""
    return reading.kinds == {"name"} and other.kinds == {"whole"}


def _has_ids(rows: list[list[str]], columns: list[int]) -> bool:
    """The first column counts the rows, or gives each a name that is no switch's."""
    ids = [row[columns[0]] for row in rows]
    if len(set(ids)) < len(ids) or len(ids) < 2:
        return False
    if all(map(is_whole, ids)) and list(map(int, ids)) == list(range(int(ids[0]), int(ids[0]) + len(ids))):
        return True
    return set(ids).isdisjoint(row[column] for row in rows for column in columns[1:3])


def _has_ports(rows: list[list[str]], columns: list[int]) -> bool:
    """Each of two switches is followed by a port, which no other link has and which is not numbered too high."""
    ends = [(row[columns[at]], row[columns[at + 1]]) for row in rows for at in (0, 2)] if len(columns) > 3 else []
    degrees = Counter(switch for switch, _ in ends)
    low = all(int(port) <= degrees[switch] + _SPARE_PORTS for switch, port in ends if is_whole(port))
    return low and len(set(ends)) == len(ends) > 0 and {kind_of(port) for _, port in ends} in ({"whole"}, {"name"})
