"""A network, ready to run, and how to find a switch by the name that a user gives it."""

from collections import defaultdict
from dataclasses import dataclass, field

from testbed.inputs.problems import did_you_mean
from testbed.inputs.spelling import folded
from testbed.wording import some_of
from testbed_controllers.routing.graph import Host, Wiring


def switch_name(index: int) -> str:
    return f"s{index + 1}"


def switch_index(name: str) -> int:
    return int(name.removeprefix("s")) - 1


def host_for(switch: int) -> Host:
    """Every host is made here, as Mininet would number it: h1 is on port 1 of s1, and has 10.0.0.1."""
    number = (switch + 1).to_bytes(3)
    return Host(f"h{switch + 1}", switch, port=1, mac=b"\x02\0\0" + number, ip=b"\x0a" + number)


@dataclass(frozen=True)
class Switch:
    label: str  # for display only: ids and interface names come from the switch's number
    position: tuple[float, float] | None = None  # x to the right, y up
    number: int | None = None  # its id in its file, where those are whole numbers


@dataclass(frozen=True)
class Link:
    a: int
    b: int
    capacity_bps: int  # each way
    delay_s: float = 0.0  # one way


@dataclass(frozen=True)
class Topology:
    """Connected, with no self-loops or parallel links."""

    switches: tuple[Switch, ...]
    links: tuple[Link, ...]
    notes: tuple[str, ...] = ()  # what was changed on import, for the user to see
    endpoints: tuple[int, ...] = ()  # the switches that traffic runs between, if not all
    demands: tuple[tuple[int, int, float], ...] = ()  # source, destination and amount
    spans_s: tuple[float, ...] = ()  # each link's delay, applied or not; only if controllers are placed by it
    hosts: dict[str, int] = field(default_factory=dict)  # the source's own, each with its switch
    dropped: tuple[Switch, ...] = ()  # not connected to the rest
    needs: tuple[str, ...] = ()  # the files that its script read, from the script's folder
    servers: tuple[tuple[int, int], ...] = ()  # of the load balancer: each one's switch, and its capacity
    _made: tuple[Host, ...] = field(init=False)  # one on each switch, and then the load balancer's virtual one

    def __post_init__(self) -> None:
        object.__setattr__(self, "_made", tuple(map(host_for, range(len(self.switches) + 1))))

    @property
    def has_own_names(self) -> bool:
        return any(switch.label != switch_name(index) for index, switch in enumerate(self.switches))

    def wiring(self) -> Wiring:
        count, links = len(self.switches), tuple((link.a, link.b, link.capacity_bps) for link in self.links)
        *hosts, virtual = self._made
        return Wiring(count, links, self.servers, tuple(hosts), virtual if self.servers else None)


class SwitchLookup:
    """By id or by label. `id:s1` and `label:s1` settle a name that is one switch's id and another's label."""

    def __init__(self, topology: Topology) -> None:
        self._count = len(topology.switches)
        self._labels = [switch.label for switch in topology.switches]
        self._named: dict[str, set[int]] = defaultdict(set)
        for index, label in enumerate(map(folded, self._labels)):
            for name in (switch_name(index), label, f"id:{switch_name(index)}", f"label:{label}"):
                self._named[name].add(index)

    def find(self, name: str, hint: bool = True) -> int:
        """Raises ValueError, with the cause. A `hint` at what was meant takes time."""
        found = sorted(self._named.get(folded(name), ()))
        if len(found) == 1:
            return found[0]
        if not name:
            raise ValueError("it is empty; expected a switch")
        if found:
            ids = some_of([f"id:{switch_name(index)} (labelled {self._labels[index]})" for index in found])
            raise ValueError(f"{name!r} could be several switches; write one of {ids}")
        meant = did_you_mean(name, self._labels) if hint and not name[1:].isdigit() else ""
        raise ValueError(f"there is no switch {name!r}{meant or f'; their ids are s1 to s{self._count}'}")
