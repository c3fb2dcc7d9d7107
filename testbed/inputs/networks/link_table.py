"""Links in plain text or CSV: finds the rows that hold them among counts and other sections, and their layout."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from testbed.inputs.cells import Row, find_matrix, is_whole, kind_of, trimmed
from testbed.inputs.headings import ends_named
from testbed.inputs.hints import either
from testbed.inputs.networks.adjacency import (
    certain_lists,
    is_adjacency,
    read_adjacency_list,
    read_adjacency_matrix,
    refuse_if_lists,
)
from testbed.inputs.networks.edge_list import read_edge_list, take_header
from testbed.inputs.networks.networkx_formats import is_networkx_list, lists_of_tuples, read_networkx_list
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import ScenarioError, refusal
from testbed.inputs.table import Table
from testbed.inputs.text import Text
from testbed.wording import counted


def read_link_table(text: Text, sketch: Sketch) -> None:
    hints = sketch.hints
    layout = hints.format or ("edge_list" if "src" in hints.columns else None)
    text, links_are_headed = _without_other_sections(text, sketch.notes)
    if layout in (None, "adjacency_list") and (lists := lists_of_tuples(text)):
        return read_adjacency_list(lists, text, sketch)
    if layout in (None, "edge_list") and "src" not in hints.columns and is_networkx_list(text):
        return read_networkx_list(text, sketch)
    table = Table(text, hints)
    if not (rows := list(table.all_rows())):
        raise refusal(text.path, "it has no link between two switches")
    matrix, rows = find_matrix(rows) if layout in (None, "matrix") else None, trimmed(rows)
    if matrix and (layout or ((matrix.is_certain or not table.header) and is_adjacency(matrix, text))):
        return read_adjacency_matrix(matrix, table, sketch)
    if layout == "matrix":
        raise refusal(text.path, "it is no matrix: expected a row and a column of numbers for each switch")
    may_be_lists = layout == "adjacency_list" or not (layout or table.header or hints.skip_lines is not None)
    if may_be_lists and (lists := certain_lists(rows, text, forced=bool(layout))):
        return read_adjacency_list(lists, text, sketch)
    if table.header or take_header(table, rows, sketch):
        rows = trimmed(table.rows())
    else:
        rows = _link_rows(rows, text, sketch.notes) if hints.skip_lines is None and not links_are_headed else rows
        if not layout:
            refuse_if_lists(rows, text)
    return read_edge_list(table, rows, sketch)


def _heading(one: str, many: str) -> re.Pattern[str]:
    """Only a plural takes a count, since `router 1` could be a link."""
    return re.compile(rf"[\W_]{{0,80}}(?:{one}|(?:{many})[\W_]{{0,9}}\d{{0,9}})(?:[ _]?list)?[\W_]{{0,80}}", re.I)


_LINKS = _heading("link|edge|arc", "links|edges|arcs|connections")
_OTHERS = _heading("node|vertex|switch|router", "nodes|vertices|switches|routers|demands|coordinates")
_NODE_HEADER = re.compile(
    r'[#% "]{0,9}(?:node[_ ]?)?(?:id|name|node|label)[",;\t| ]{1,9}(?:name|label|x|lon|lat|longitude|latitude)\b', re.I
)
_SEPARATORS = re.compile(r'[",;\t| #%]+')


def _without_other_sections(text: Text, notes: list[str]) -> tuple[Text, bool]:
    """Their lines are left empty, so that the others keep their numbers. Also whether the links have a heading."""
    lines, headings, others, within = text.content.split("\n"), [], [], False
    for number, line in enumerate(lines):
        names_ends = (within or _NODE_HEADER.match(line)) and ends_named(_SEPARATORS.split(line[:2000]))
        if _OTHERS.fullmatch(line) or (_NODE_HEADER.match(line) and not names_ends):
            headings.append(number)
            within = True
        elif _LINKS.fullmatch(line):
            headings.append(number)
            within = False
        elif names_ends:
            within = False
        elif within and _has_data(line):
            others.append(number)
    only_comments = not any(_has_data(lines[number]) for number in headings)
    if len(headings) + len(others) >= sum(map(_has_data, lines)) + sum(not _has_data(lines[n]) for n in headings):
        others = []  # they were counts, such as `nodes 4`
    elif only_comments and not _are_nodes([lines[number] for number in others]):
        others = []  # such as `# switches`, above the links between them
    if others:
        notes.append(
            f"took {counted(len(others), 'line')} of {text.path.name} for nodes or demands, and read only the links"
        )
    headed = any(_LINKS.fullmatch(lines[number]) and (others or _has_data(lines[number])) for number in headings)
    for number in (*headings, *others):
        lines[number] = ""
    return replace(text, content="\n".join(lines)), headed


def _has_data(line: str) -> bool:
    return bool(line.strip(" \t,;|")) and not line.lstrip().startswith(("#", "%", "//"))


def _are_nodes(lines: list[str]) -> bool:
    """Each names a new node, and then gives nothing, or two coordinates."""
    rows = [_SEPARATORS.split(line.strip(' \t,;|"')) for line in lines]
    placed = all(len(row) == 1 or sum(bool(re.fullmatch(r"-?[\d.]+", cell)) for cell in row[1:]) >= 2 for row in rows)
    return placed and len({row[0] for row in rows}) == len(rows)


Cells = list[list[str]]


class _Split(NamedTuple):
    counts: list[int]
    nodes: Cells
    links: Cells


def _link_rows(rows: list[Row], text: Text, notes: list[str]) -> list[Row]:
    cells = [row for _, row in rows]
    split = next(filter(_fits, _splits(cells)), None)
    if split is None:
        if start := _suspect_rows(cells):
            raise _two_readings(rows, start, text, "counts that do not fit the rest, or a title")
        return rows
    start = len(rows) - len(split.links)
    parts = ["counts"] * bool(split.counts) + [f"a list of {counted(len(split.nodes), 'node')}"] * bool(split.nodes)
    if not _is_certain(split, cells):
        raise _two_readings(rows, start, text, " and ".join(parts))
    notes.append(
        f"took the start of {text.path.name} for {' and '.join(parts)}, and read the links from line {rows[start][0]}; "
        "topology.skip_lines overrides that"
    )
    return rows[start:]


def _two_readings(rows: list[Row], start: int, text: Text, what: str) -> ScenarioError:
    line, first = rows[0]
    return either(
        text.place(line),
        (f"{counted(len(rows), 'link')}, beginning with {' '.join(first[:6])!r}", "topology.skip_lines: 0"),
        (f"{what}, then {counted(len(rows) - start, 'link')}", f"topology.skip_lines: {rows[start][0] - 1}"),
    )


def _is_counts(row: list[str], most: int) -> bool:
    return len(row) <= most and all(map(is_whole, row))


def _splits(rows: Cells) -> Iterator[_Split]:
    heads = [2] * all(_is_counts(row, 1) for row in rows[:2]) + [1] * _is_counts(rows[0], 3)
    for head in heads:
        counts = [int(cell) for row in rows[:head] for cell in row]
        for size in (*counts[:1], 0):
            nodes, links = rows[head : head + size], rows[head + size :]
            if nodes and links and _is_counts(links[0], 1):
                yield _Split([*counts, int(links[0][0])], nodes, links[1:])
            yield _Split(counts, nodes, links)
    first_at = {row[0]: at for at, row in reversed(list(enumerate(rows)))}
    size = next((at for at, row in enumerate(rows) if first_at[row[0]] < at), len(rows))  # until a name comes again
    yield _Split([], rows[:size], rows[size:])


def _fits(split: _Split) -> bool:
    counts, nodes, links = split
    width = min(map(len, links), default=0)
    for first in range(min(2, width - 1)):  # a column of ids may come before the ends
        pairs = {(row[first], row[first + 1]) for row in links}
        ends = {end for pair in pairs for end in pair}
        if nodes and not _lists_nodes(split, ends):
            continue
        size = len(nodes) or len(ends)
        sizes = {len(links), len(links) / 2 if all((b, a) in pairs for a, b in pairs) else -1}
        if not counts or (len(counts) == 1 and counts[0] in (size, *sizes)):
            return True
        if len(counts) > 1 and any(set(rest) == {size} and last in sizes for *rest, last in (counts, counts[::-1])):
            return True
    return False


def _lists_nodes(split: _Split, ends: set[str]) -> bool:
    counts, nodes, links = split
    if len(ids := {row[0] for row in nodes}) > 2 * len(links):
        return False
    if len(ids) < len(nodes) or not ends <= ids:  # then they can only be coordinates, in the order of the nodes
        numbered = all(is_whole(end) and int(end) <= len(nodes) for end in ends)
        return len(counts) > 1 and numbered and _shapes(nodes, 9).isdisjoint(_shapes(links, 9))
    if _shapes(nodes, 2).isdisjoint(_shapes(links, 2)):
        return bool(counts) or ends == ids
    far = 2 * sum(len(row) > 1 and row[1] in ids for row in nodes) < len(nodes)
    placed = all(len(row) > 2 and is_whole(row[1]) for row in nodes)
    return (far and placed and len(nodes) > 2 and ends == ids) if not counts else far or placed


def _shapes(rows: Cells, width: int) -> set[tuple[str, ...]]:
    return {tuple(map(kind_of, row[:width])) for row in rows}


def _is_certain(split: _Split, rows: Cells) -> bool:
    counts, nodes, links = split
    if any(len(row) == 1 for row in rows) or (counts and all(len(row) != len(rows[0]) for row in links)):
        return True
    if nodes and counts:
        return _shapes(nodes, 9).isdisjoint(_shapes(links, 9))
    if nodes:  # `0 h0` could be a link to a host
        return _shapes(nodes, 2).isdisjoint(_shapes(links, 2)) and all(kind_of(row[1]) != "name" for row in nodes)
    first, ends = set(rows[0][:2]), {end for row in links for end in row[:2]}
    if len(first) == 1 or not first & ends or any(set(row[:2]) == first for row in links):
        return True  # as a link, it would add nothing
    return not first <= ends and counts[0] == len(ends) and len(links) > 1


def _suspect_rows(rows: Cells) -> int:
    """How many rows at the start are unlike links, although they fit no layout."""
    first, rest = rows[0], rows[1:]
    if len(rest) < 2:
        return 0
    ends = {end for row in rest for end in row[:2]}
    if not all(map(is_whole, first)):
        words = [cell for cell in first[:2] if not is_whole(cell)]
        return int(bool(words) and all(map(is_whole, ends)))
    numbers, width = list(map(int, first)), len(rows[-1])
    alike = len(list(takewhile(lambda row: len(row) == width, reversed(rest))))
    if len(first) != width:
        bare = width == 2 or kind_of(rows[-1][2] if width > 2 else "") in ("whole", "figure")
        odd = len(first) == 1 or (alike in numbers and alike > 2) or (alike == len(rest) and bare and len(first) == 2)
        return (len(rows) - alike) * odd
    if len(first) != 2 or not all(map(is_whole, ends)):
        return 0
    highest = max(map(int, ends))
    unlisted_nodes = numbers[1] == len(rest) and numbers[0] >= max(highest, len(ends)) and not set(first) <= ends
    missing_links = numbers[0] == len(ends) and numbers[1] > highest + 1
    if sum(numbers) == len(rest) and highest > 2 * len(rows):
        return 1 + numbers[0] if numbers[1] else 0  # coordinates, it seems
    return int(unlisted_nodes or missing_links)
