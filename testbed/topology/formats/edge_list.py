"""A link on each row: plain text or CSV, with or without a header."""

import re

from testbed.scenario.problems import refusal
from testbed.scenario.spelling import folded
from testbed.scenario.table import Table
from testbed.scenario.text import Text
from testbed.scenario.units import BANDWIDTH, DURATION, LENGTH, split_quantity
from testbed.topology.formats.attributes import add_edge, meaning
from testbed.topology.sketch import Node, Sketch
from testbed.topology.wording import some_of

_BY_UNIT = {"capacity": BANDWIDTH, "delay": DURATION, "length": LENGTH}
_HEADER_HINT = "name the columns in a header, such as source,target,capacity_mbps,delay_ms"


def read_edge_list(text: Text) -> Sketch:
    table, sketch = Table(text), Sketch(str(text.path), directed=None)
    if not table.header and (first := next(table.rows(), None)):
        quantities = [column for column, cell in enumerate(first[1]) if _is_heading(cell)]
        if quantities and quantities[0] < 2:
            raise refusal(text.place(first[0]), f"the header does not name both ends; {_HEADER_HINT}")
        if quantities:
            table.take_as_header(first)
    unread: dict[str, None] = {}
    respelled: dict[str, None] = {}
    for line, cells in table.rows():
        place, names = text.place(line), [cells[end] if end < len(cells) else "" for end in table.ends]
        if cause := table.surplus(cells) if all(names) else f"expected two switches, not {' '.join(cells).strip()!r}":
            sketch.refuse(place, cause)
            continue
        for name in names:
            if folded(name) not in sketch.nodes:
                sketch.add_node(folded(name), Node(name), place)
            elif sketch.nodes[folded(name)].label != name:
                respelled[name] = None
        attributes: dict[str, str] = {}
        try:
            for name, cell in _named(table, cells):
                if not meaning(name):
                    unread[name or cell] = None
                elif attributes.setdefault(name, cell) != cell:
                    raise ValueError(f"{name} is given twice")
        except ValueError as error:
            sketch.refuse(place, str(error))
        add_edge(sketch, (folded(names[0]), folded(names[1])), attributes, place, point_for=table.point_for)
    if unread and table.header:
        sketch.notes.append(f"columns not read: {some_of(list(unread))}")
    elif unread:
        sketch.notes.append(f"values with no known unit are not read ({some_of(list(unread))}); {_HEADER_HINT}")
    if respelled:
        sketch.notes.append(f"took names that differ only in case or spacing as one: {some_of(list(respelled))}")
    return sketch


def _is_heading(cell: str) -> bool:
    try:
        return meaning(cell) is not None
    except ValueError:  # its unit is unclear, which its rows will report
        return True


def _named(table: Table, cells: list[str]) -> list[tuple[str, str]]:
    """The cells besides the ends, each with its heading, or else with the name that its unit implies."""
    if table.header:
        columns = enumerate(zip(table.header, cells, strict=False))
        return [(name, cell) for column, (name, cell) in columns if column not in table.ends and cell]
    rest = " ".join(cells[2:])
    if rest.startswith("{"):  # as networkx's write_edgelist has it
        return [(name, value.strip(" '")) for name, value in re.findall(r"'(\w+)': ?([^,}]*)", rest)]
    values: list[str] = []
    for cell in filter(None, cells[2:]):
        if values and _implied(f"1{cell}") and cell[0].isalpha():  # a space parted it from its number
            values[-1] += cell
        else:
            values.append(cell)
    return [(_implied(value), value) for value in values]


def _implied(value: str) -> str:
    _, unit = split_quantity(value) or ("", "")
    return next((name for name, dimension in _BY_UNIT.items() if unit and dimension.size_of(unit)), "")
