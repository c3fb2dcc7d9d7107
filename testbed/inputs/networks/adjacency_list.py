"""A switch on each row, followed by its neighbours: networkx's adjacency lists, and METIS's graphs."""

import re

from testbed.inputs.cells import Row, is_whole, kind_of
from testbed.inputs.hints import either
from testbed.inputs.networks.sketch import Edge, Sketch
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text
from testbed.wording import counted

_AFTER_THE_SWITCH = re.compile(r"[^\s:,;]+ ?(?::|->)(?: |$)")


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
