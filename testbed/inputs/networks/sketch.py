"""A network as its source describes it, before it is made fit to run."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from testbed.inputs.hints import NO_HINTS, Hints
from testbed.inputs.limits import MAX_LINKS, MAX_SWITCHES
from testbed.inputs.problems import MAX_SHOWN, Problem, ScenarioError, did_you_mean, refusal
from testbed.inputs.spelling import folded
from testbed.inputs.text import Text

_TOO_MANY_SWITCHES = f"the network passes the limit of {MAX_SWITCHES} switches"
_TOO_MANY_LINKS = f"the network passes the limit of {MAX_LINKS} links"


@dataclass(frozen=True)
class Node:
    label: str
    position: tuple[float, float] | None = None
    on_earth: bool = False  # the position is a longitude and a latitude


@dataclass(frozen=True)
class Edge:
    a: Hashable
    b: Hashable
    place: str = ""
    capacity_bps: int | None = None
    delay_s: float | Problem | None = None  # a faulty figure matters only to a scenario that uses it
    length_km: float | Problem | None = None


@dataclass
class Sketch:
    """Readers add to it through its methods, which stop them at the limits."""

    origin: str
    directed: bool | None = False  # None if the format does not say
    nodes: dict[Hashable, Node] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    demands: list[tuple[Edge, float]] = field(default_factory=list)
    endpoints: list[Hashable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    hints: Hints = NO_HINTS
    figures_found: set[str] = field(default_factory=set)  # the keys of those that any link has
    hosts: dict[str, Hashable] = field(default_factory=dict)  # the source's own, each with its node
    needs: list[str] = field(default_factory=list)  # the files that a script read, from its folder
    has_own_ids: bool = True  # the keys of `nodes` are the source's
    respelled: dict[str, None] = field(default_factory=dict)

    def named(self, name: str, place: str) -> str:
        """For a source that does not list its nodes: the node of this name, which is added if it is new."""
        key = folded(name)
        if key.endswith(".0") and key[:-2].isdecimal():  # as pandas writes a column that has a gap
            key = key[:-2]
        if key not in self.nodes:
            self.add_node(key, Node(name), place)
        elif self.nodes[key].label != name:
            self.respelled[name] = None
        return key

    def add_node(self, name: Hashable, node: Node, place: str = "") -> None:
        if name in self.nodes:
            self.refuse(place, f"the node {name!r} is given twice")
        elif len(self.nodes) == MAX_SWITCHES:
            raise refusal(place or self.origin, _TOO_MANY_SWITCHES)
        self.nodes[name] = node

    def add_edge(self, edge: Edge) -> None:
        if len(self.edges) == MAX_LINKS:
            raise refusal(edge.place or self.origin, _TOO_MANY_LINKS)
        self.edges.append(edge)

    def refuse(self, place: str, cause: str) -> None:
        self.problems.append(Problem((), cause, place or self.origin))
        if len(self.problems) > MAX_SHOWN:
            raise ScenarioError(*self.problems)

    def refuse_once(self, place: str, cause: str) -> None:
        """For what may be wrong with a whole column."""
        if not any(problem.cause.split()[-3:] == cause.split()[-3:] for problem in self.problems):
            self.refuse(place, cause)

    def check(self) -> None:
        """Raise every problem, once the reading is over."""
        for edge in (*self.edges, *(pair for pair, _ in self.demands)):
            for end in (edge.a, edge.b):
                if end not in self.nodes:
                    hint = "" if str(end).isdigit() else did_you_mean(str(end), map(str, self.nodes))
                    self.refuse(edge.place, f"there is no node {end!r}{hint}")
        if self.problems:
            raise ScenarioError(*self.problems)


class Tally:
    """Applies the same limits in a parser that builds its whole tree before there is a sketch."""

    def __init__(self) -> None:
        self._nodes = self._edges = 0

    def count(self, tag: str, text: Text, line: int) -> None:
        self._nodes += tag == "node"
        self._edges += tag in ("edge", "link")
        if self._nodes > MAX_SWITCHES or self._edges > MAX_LINKS:
            raise refusal(text.place(line), _TOO_MANY_SWITCHES if tag == "node" else _TOO_MANY_LINKS)
