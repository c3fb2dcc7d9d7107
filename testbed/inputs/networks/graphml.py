"""GraphML, as the Topology Zoo, networkx, yEd and this testbed write it."""

from testbed.inputs.networks.attributes import add_edge, add_node
from testbed.inputs.networks.sketch import Sketch
from testbed.inputs.networks.trees import Element, parse_xml
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_MAX_DEFAULTS = 100  # each is copied to every node or edge


def read_graphml(text: Text, sketch: Sketch) -> None:
    root = parse_xml(text)
    graphs = [child for child in root.children if child.tag == "graph"]
    if len(graphs) != 1:
        raise refusal(text.place(root.line), f"expected one <graph>, not {len(graphs)}")
    graph = graphs[0]
    if hyperedge := graph.find("hyperedge"):
        raise refusal(text.place(hyperedge.line), "a <hyperedge> is no link between two switches; make it a node")
    keys = _Keys(text, root)
    sketch.directed = graph.attributes.get("edgedefault", "").strip().lower() == "directed"
    for node in graph.all("node"):
        if "id" not in node.attributes:
            sketch.refuse(text.place(node.line), "the <node> has no id")
        elif not node.find("graph"):  # else it is only a box around other nodes
            add_node(sketch, node.attributes["id"].strip(), _drawn(node) | keys.data_of(node), text.place(node.line))
    whole = keys.data_of(graph)
    for edge in graph.all("edge"):
        source, target = (edge.attributes.get(end, "").strip() for end in ("source", "target"))
        if source and target:
            add_edge(sketch, (source, target), keys.data_of(edge), text.place(edge.line), whole)
        else:
            sketch.refuse(text.place(edge.line), "the <edge> needs a source and a target")


class _Keys:
    def __init__(self, text: Text, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: list[tuple[str, str, str]] = []
        for key in root.all("key"):
            id_ = key.attributes.get("id", "")
            self._names[id_] = key.attributes.get("attr.name", id_).strip()
            if default := key.text_of("default"):
                self._defaults.append((key.attributes.get("for", "all").lower(), self._names[id_], default))
        if len(self._defaults) > _MAX_DEFAULTS:
            raise refusal(text.path, f"it passes the limit of {_MAX_DEFAULTS} keys with a default")

    def data_of(self, element: Element) -> dict[str, str]:
        found = {name: value for owner, name, value in self._defaults if owner in ("all", element.tag)}
        for data in element.children:
            if data.tag == "data":
                key = data.attributes.get("key", "")
                found[self._names.get(key, key)] = data.text
        return found


def _drawn(node: Element) -> dict[str, str]:
    """yEd keeps a node's label in its drawing."""
    return {"label": label} if (label := node.text_of("nodelabel")) else {}
