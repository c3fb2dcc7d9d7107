"""A network, ready to run."""

from dataclasses import dataclass, field

from testbed_controllers.routing.graph import Wiring


def switch_name(index: int) -> str:
    return f"s{index + 1}"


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

    @property
    def has_own_names(self) -> bool:
        return any(switch.label != switch_name(index) for index, switch in enumerate(self.switches))

    def wiring(self) -> Wiring:
        return Wiring(
            len(self.switches), tuple((link.a, link.b, link.capacity_bps) for link in self.links), self.servers
        )
