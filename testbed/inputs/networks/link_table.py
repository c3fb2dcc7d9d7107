"""Links in plain text or CSV. This works out the layout, and each layout has a reader of its own."""

from testbed.inputs.cells import trimmed
from testbed.inputs.matrix import find_matrix
from testbed.inputs.networks.adjacency_list import certain_lists, read_adjacency_list, refuse_if_lists
from testbed.inputs.networks.adjacency_matrix import is_adjacency, read_adjacency_matrix
from testbed.inputs.networks.count_lines import link_rows
from testbed.inputs.networks.edge_list import read_edge_list, take_header
from testbed.inputs.networks.networkx_list import is_networkx_list, lists_of_tuples, read_networkx_list
from testbed.inputs.networks.sections import without_other_sections
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.problems import refusal
from testbed.inputs.table import Table
from testbed.inputs.text import Text


def read_link_table(text: Text, sketch: Sketch) -> None:
    hints = sketch.hints
    layout = hints.format or ("edge_list" if "src" in hints.columns else None)
    text, links_are_headed = without_other_sections(text, sketch.notes)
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
        rows = link_rows(rows, text, sketch.notes) if hints.skip_lines is None and not links_are_headed else rows
        if not layout:
            refuse_if_lists(rows, text)
    return read_edge_list(table, rows, sketch)
