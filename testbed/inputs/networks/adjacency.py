"""Adjacency lists, with a switch and its neighbours on each row, and adjacency matrices."""

import re

from testbed.inputs.cells import Matrix, Row, dimension_of, is_whole, kind_of
from testbed.inputs.hints import either
from testbed.inputs.networks.attributes import LINK_FIGURES, add_edge
from testbed.inputs.networks.sketch import Edge, Sketch
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.table import Table
from testbed.inputs.text import Text
from testbed.inputs.units import readings, split_quantity
from testbed.wording import counted

_AFTER_THE_SWITCH = re.compile(r"[^\s:,;]+ ?(?::|->)(?: |$)")
_WIDEST_LIST = 6  # columns


def certain_lists(rows: list[Row], text: Text, forced: bool) -> list[Row] | None:
    """The rows as adjacency lists, if they can be nothing else, or if the scenario says that they are."""
    if lists := _after_colons(rows, forced) or _after_counts(rows, text, forced):
        return lists
    if forced:
        return rows
    if max(len(cells) for _, cells in rows) < 3 and len(rows[-1][1]) > 1:
        return None
    named = all(kind_of(cells[0]) == "name" for _, cells in rows)
    return rows if _is_closed(rows) and (named or len(rows[-1][1]) == 1 or _is_mutual(rows)) else None


def _after_colons(rows: list[Row], forced: bool) -> list[Row] | None:
    """Rows such as `a: b, c` or `a -> b c`."""
    lines = {line: " ".join(cells) for line, cells in rows}
    if not all(map(_AFTER_THE_SWITCH.match, lines.values())):
        return None
    lists = [(line, re.findall(r"[^\s:,;]+", words.replace("->", " "))) for line, words in lines.items()]
    kinds = {kind_of(cell) for _, cells in lists for cell in cells}
    if not all(cells for _, cells in lists):
        return None
    # After an arrow, a number may be the link's weight.
    may_be_links = kinds != {"name"} and "->" in lines[rows[0][0]] and not _is_closed(lists)
    return lists if forced or (len(kinds) == 1 and _is_simple(lists) and not may_be_links) else None


def _after_counts(rows: list[Row], text: Text, forced: bool) -> list[Row] | None:
    """The first row counts the switches, and perhaps the links. In METIS's form, a row's place names its switch."""
    first, rest = rows[0][1], rows[1:]
    if len(first) > 3 or not all(map(is_whole, first)) or int(first[0]) != len(rest):
        return None
    if len(first) == 3 and _has_metis_weights(first, rest):
        raise refusal(text.path, "it seems to be a METIS graph with weights, which is not read; convert it to GraphML")
    by_place = [(line, [str(number), *cells]) for number, (line, cells) in enumerate(rest, 1)]
    for lists in (rest, by_place):
        if _is_closed(lists) and _is_mutual(lists) and first[1:] in ([], [str(len(_pairs(lists)) // 2)]):
            if lists is by_place and not forced and all(len(cells) == 2 for _, cells in rest):
                neighbours = "the neighbours of each switch in turn", "topology.format: adjacency_list"
                raise either(text.path, ("a link on each row", "topology.format: edge_list"), neighbours)
            return lists
    return None


def refuse_if_lists(rows: list[Row], text: Text) -> None:
    """For rows that are about to be read as links."""
    widths, kinds = {len(cells) for _, cells in rows}, {kind_of(cell) for _, cells in rows for cell in cells}
    if max(widths) < 3 or kinds != {"whole"} or not _is_simple(rows):
        return
    if len(widths) > 1 or _is_closed(rows):
        raise either(
            text.place(rows[0][0]),
            (f"{counted(len(rows), 'link')}, each followed by figures", "topology.format: edge_list"),
            (
                f"each switch and its neighbours ({counted(len(_pairs(rows)), 'link')})",
                "topology.format: adjacency_list",
            ),
        )


def read_adjacency_list(rows: list[Row], text: Text, sketch: Sketch) -> None:
    for line, cells in rows:
        sketch.named(cells[0], text.place(line))
    seen: set[tuple[str, str]] = set()
    for line, cells in rows:
        switch, *neighbours = (sketch.named(cell, text.place(line)) for cell in cells if cell)
        for neighbour in neighbours:
            if (neighbour, switch) not in seen:  # a link may be listed at both of its ends
                sketch.add_edge(Edge(switch, neighbour, text.place(line)))
            seen.add((switch, neighbour))
    sketch.notes.append(f"took each row of {text.path.name} for a switch and its neighbours")


def _has_metis_weights(counts: list[str], rows: list[Row]) -> bool:
    nodes, links, weights = map(int, counts)
    due = {1: 4 * links, 10: 2 * links + nodes, 11: 4 * links + nodes}
    return sum(len(cells) for _, cells in rows) == due.get(weights)


def _pairs(rows: list[Row]) -> list[tuple[str, str]]:
    return [(cells[0], neighbour) for _, cells in rows for neighbour in cells[1:]]


def _is_simple(rows: list[Row]) -> bool:
    """No switch has two rows, and no row repeats a name."""
    return len({cells[0] for _, cells in rows}) == len(rows) and all(len(set(cells)) == len(cells) for _, cells in rows)


def _is_closed(rows: list[Row]) -> bool:
    """Every neighbour has a row of its own too."""
    switches = {cells[0] for _, cells in rows}
    return _is_simple(rows) and all(switches.issuperset(cells) for _, cells in rows)


def _is_mutual(rows: list[Row]) -> bool:
    pairs = set(_pairs(rows))
    return all((b, a) in pairs for a, b in pairs)


def is_adjacency(matrix: Matrix, text: Text) -> bool:
    """Refuses a square of numbers that could be a list of links as well."""
    size, entries = len(matrix.rows), _links_in(matrix)
    down, across = matrix.row_names or [], matrix.column_names or []
    if matrix.is_certain and all(map(is_whole, down)) and across == list(map(str, range(_WIDEST_LIST)))[: len(across)]:
        # pandas numbers the rows and the columns of any table so.
        uneven = set(entries) != {(b, a, cell) for a, b, cell in entries} and any(a == b for a, b, _ in entries)
        if set(down) != set(across) or (uneven and not all(_is_one(cell) for *_, cell in entries)):
            keys = f"topology.skip_lines: {matrix.rows[0][0] - 1} and topology.columns: {{src: 2, dst: 3}}"
            raise either(text.path, (f"a list of {size} links", keys), ("a matrix", "topology.format: matrix"))
    if not matrix.is_certain:
        hollow, binary = all(a != b for a, b, _ in entries), all(_is_one(cell) for _, _, cell in entries)
        symmetric = set(entries) == {(b, a, cell) for a, b, cell in entries}
        symmetric &= size > 3 or hollow or not matrix.column_names  # or else four links would be enough for it
        if size < 3 or not (hollow or symmetric or binary or size > _WIDEST_LIST):
            return False
        if not (binary or (hollow and symmetric) or (size > 3 and (hollow or symmetric))):
            as_matrix = f"a matrix of {size} switches", "topology.format: matrix"
            raise either(text.path, (f"a list of {size} links", "topology.format: edge_list"), as_matrix)
    off_diagonal = [cell for a, b, cell in entries if a != b]
    if size > 3 and len(off_diagonal) == size * (size - 1) and len(set(off_diagonal)) > 1:
        raise refusal(
            text.path,
            "every pair of switches has a figure, so it could be distances or traffic, or have a figure that stands "
            "for no link; if every pair is linked, set topology.format: matrix",
        )
    return True


def read_adjacency_matrix(matrix: Matrix, table: Table, sketch: Sketch) -> None:
    text, hints, entries = table.text, sketch.hints, _links_in(matrix)
    if len(hints.units) > 1 or hints.columns:
        cause = "a matrix has one figure a link, so give one of topology.units, and no columns"
        raise ScenarioError(Problem(("topology", "units" if hints.units else "columns"), cause))
    numbers = [f"s{number}" for number in range(1, len(matrix.rows) + 1)]
    down, across = (
        [sketch.named(name, str(text.path)) for name in names or numbers]
        for names in (matrix.row_names, matrix.column_names)
    )
    links = {(down[a], across[b]): (cell, matrix.rows[a][0]) for a, b, cell in entries if down[a] != across[b]}
    mirrored = all(links.get((b, a), (cell,))[0] == cell for (a, b), (cell, _) in links.items())
    sketch.directed = not mirrored
    unread = False
    for (a, b), (cell, line) in links.items():
        if not (mirrored and (b, a) in links and b < a):
            own = (quantity.key for quantity in LINK_FIGURES if quantity.dimension is dimension_of(cell))
            key = next(own, None) or next(iter(hints.units), None)
            add_edge(sketch, (a, b), {key: cell} if key else {}, text.place(line), point_for=table.point_for)
            unread |= not key and not _is_one(cell)
    hint = "; its figures are not read, unless one of topology.units says what they are" * unread
    sketch.notes.append(f"took {text.path.name} for an adjacency matrix{hint}")


def _links_in(matrix: Matrix) -> list[tuple[int, int, str]]:
    """A negative figure stands for no link."""
    return [entry for entry in matrix.entries if not entry[2].startswith("-")]


def _is_one(cell: str) -> bool:
    digits, unit = split_quantity(cell) or ("0", "")
    return not unit and 1 in readings(digits).values()
