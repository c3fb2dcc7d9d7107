"""A row and a column for each switch, with a figure wherever two are linked."""

from testbed.inputs.cells import dimension_of, is_whole
from testbed.inputs.hints import either
from testbed.inputs.matrix import Matrix
from testbed.inputs.networks.attributes import LINK_FIGURES, add_edge
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import Problem, ScenarioError, refusal
from testbed.inputs.table import Table
from testbed.inputs.text import Text
from testbed.inputs.units import readings, split_quantity

_WIDEST_LIST = 6  # columns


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
