"""A link on each row: plain text or CSV, with or without a header."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import networkx as nx

from testbed.inputs.cells import Row, dimension_of, is_number, is_whole, kind_of
from testbed.inputs.headings import doubt
from testbed.inputs.hints import either
from testbed.inputs.networks.attributes import CAPACITY, LINK_FIGURES, add_edge, link_meanings
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import refusal
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.table import Table
from testbed.inputs.units import BANDWIDTH
from testbed.wording import counted, some_of

_NO_ENDS = re.compile(r"(link|edge|arc|row)?(id|no|nr|num|number|index|idx|name|label|weight|cost|metric|#)?|unnamed:0")
_NO_NAMES = ("-", "--", "?", "n/a", "#n/a", "null", "\\n", "none", "nan")  # in lower case
_BY_DIMENSION = {quantity.dimension.name: quantity.key for quantity in LINK_FIGURES}
_MOST_COLUMNS = 6
_SPARE_PORTS = 4  # for a switch's hosts


def take_header(table: Table, rows: list[Row], sketch: Sketch) -> bool:
    """Whether the first row is a header, although it does not name both ends in any usual way."""
    first, rest = rows[0][1], [cells for _, cells in rows[1:]]
    if not rest or any(map(is_number, first)):
        return False
    meanings = link_meanings(tuple(first), sketch.hints)
    unique = set(first).isdisjoint(cell for cells in rest if cells != first for cell in cells if cell)
    above_numbers = len(rest[0]) == len(first) and any(map(is_number, rest[0]))
    usual = [squashed(cell) for cell in first[:2]] in (["u", "v"], ["i", "j"])
    if is_header := bool(meanings.found or (unique and (above_numbers or usual))):
        table.take_as_header(rows[0])
    return is_header


def read_edge_list(table: Table, rows: list[Row], sketch: Sketch) -> None:
    sketch.hints = table.hints
    ends, unread = table.ends or _find_ends(table, rows, sketch), dict[str, None]()
    if not table.header:
        _claim_bare_column(rows, ends, sketch)
    rows = _only_links(table, rows, ends, sketch)
    for line, cells in rows:
        place, names = table.text.place(line), [cells[end] if end < len(cells) else "" for end in ends]
        if cause := table.surplus(cells) if all(names) else f"expected two switches, not {' '.join(cells).strip()!r}":
            sketch.refuse(place, cause)
            continue
        attributes: dict[str, str] = {}
        named = _by_heading(table, cells, ends) if table.header else _by_unit(cells, ends, sketch)
        meanings = link_meanings(tuple(name for name, _ in named), sketch.hints)
        has_capacity = any(quantity is CAPACITY for quantity, _ in meanings.found.values())
        for name, cell in named:
            if name in meanings.found and attributes.get(name, cell) != cell:
                sketch.refuse(place, f"{name} is given twice")
            elif cell and name not in meanings.found and not spelled(name, sketch.hints.ignored):
                unread[name] = None
                if not has_capacity and dimension_of(cell) is BANDWIDTH:
                    sketch.refuse_once(place, doubt(name, CAPACITY, sketch.hints))
            attributes[name] = cell
        a, b = (sketch.named(name, place) for name in names)
        add_edge(sketch, (a, b), attributes, place, point_for=table.point_for)
    if len(sketch.nodes) == 2 * len(rows) > 4:
        raise refusal(
            table.text.path, "no two links share a switch; an end must be a switch's name alone, with no port"
        )
    if unread:
        hint = "" if table.header else "; topology.columns and topology.units say what they hold"
        sketch.notes.append(f"columns not read: {some_of(list(unread))}{hint}")


def _only_links(table: Table, rows: list[Row], ends: tuple[int, int], sketch: Sketch) -> list[Row]:
    """A row that is no link would add a switch, and paths through it."""
    names = {line: [cells[end] for end in ends if end < len(cells)] for line, cells in rows}
    links = [row for row in rows if not any(name.lower() in _NO_NAMES for name in names[row[0]])]
    if len(links) < len(rows):
        sketch.notes.append(f"left out {counted(len(rows) - len(links), 'row')} with a missing end, such as - or NULL")
    if odd := sorted({name for pair in names.values() for name in pair if name.lower() in ("na", "unknown")}):
        sketch.notes.append(f"took {some_of(odd)} for a switch's name, and not for a missing one")
    if not table.header:
        for line, _ in links:
            if marks := [name for name in names[line] if name and kind_of(name) == "mark"]:
                raise refusal(table.text.place(line), f"{marks[0]!r} is no switch's name, so this is no list of links")
        worded = [line for line, _ in links if not all(map(is_whole, names[line]))]
        if len(links) > 3 and worded == [links[0][0]] and sketch.hints.skip_lines is None:
            title = "a title above links between numbered switches", f"topology.skip_lines: {worded[0]}"
            raise either(table.text.place(worded[0]), title, ("a link", "topology.skip_lines: 0"))
    return links


def _find_ends(table: Table, rows: list[Row], sketch: Sketch) -> tuple[int, int]:
    whole = [cells for _, cells in rows if len(cells) > 1]
    if not whole:
        return 0, 1
    headings = table.header or [str(number) for number in range(1, len(whole[0]) + 1)]
    meanings = link_meanings(tuple(headings), sketch.hints)
    taken = {*meanings.found, *(heading for heading, _ in meanings.doubts.values())}
    columns = [
        column
        for column, heading in enumerate(headings[: min(map(len, whole))])
        if heading not in taken
        and not spelled(heading, sketch.hints.ignored)
        and not (table.header and (_NO_ENDS.fullmatch(squashed(heading)) or heading == str(column + 1)))
    ]
    place = table.text.place(table.header_line or rows[0][0])
    if len(columns) < 2:
        raise refusal(place, "the header does not name both ends; name them as topology.columns.src and .dst")
    ends = _choose_ends(whole, columns, place)
    if table.header or ends != (0, 1):
        sketch.notes.append(f"took the columns {headings[ends[0]]} and {headings[ends[1]]} for the ends of the links")
    return ends


def _claim_bare_column(rows: list[Row], ends: tuple[int, int], sketch: Sketch) -> None:
    """One unit, for a table with one column of numbers after its ends, says what that column is."""
    hints, after = sketch.hints, max(ends) + 1
    width = max((len(cells) for _, cells in rows), default=0)
    if len(hints.units) == 1 and not hints.units.keys() & hints.columns.keys() and width == after + 1:
        sketch.hints = replace(hints, columns={**hints.columns, next(iter(hints.units)): str(width)})


def _by_heading(table: Table, cells: list[str], ends: tuple[int, int]) -> list[tuple[str, str]]:
    cells = cells + [""] * (len(table.header) - len(cells))
    return [(heading, cells[column]) for column, heading in enumerate(table.header) if column not in ends]


def _by_unit(cells: list[str], ends: tuple[int, int], sketch: Sketch) -> list[tuple[str, str]]:
    """Each cell under the name that its unit implies, or else under its column's number."""
    values: dict[str, str] = {}
    for column, cell in enumerate(cells):
        if column in ends or not cell:
            continue
        if is_number(values.get(str(column), "")) and cell[0].isalpha() and dimension_of(f"1{cell}"):
            values[str(column)] += cell  # a space parted it from its number
        else:
            values[str(column + 1)] = cell
    claimed = (*sketch.hints.columns.values(), *sketch.hints.ignored)
    return [
        (_BY_DIMENSION[found.name] if number not in claimed and (found := dimension_of(value)) else number, value)
        for number, value in values.items()
    ]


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


def _choose_ends(rows: list[list[str]], columns: list[int], place: str) -> tuple[int, int]:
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
