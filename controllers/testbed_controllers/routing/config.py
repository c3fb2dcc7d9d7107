"""What every controller is told at start, on either engine."""

from msgspec import Struct

from testbed_controllers.conditions import Conditions, Matrix
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.plugins import Plugin
from testbed_controllers.routing.graph import Wiring
from testbed_controllers.routing.operations import Flow


class Service(Struct, frozen=True, kw_only=True):
    """How long a controller's work takes."""

    request_s: float = 0.0
    update_s: float = 0.0
    message_s: float = 0.0
    queue: int | None = None  # a request that finds so many jobs waiting is dropped
    speeds: dict[int, float] = {}  # by controller, where it is not 1

    def of(self, controller: int) -> "Service":
        times_s = {name: getattr(self, name) for name in ("request_s", "update_s", "message_s")}
        return Service(**{name: s / self.speeds.get(controller, 1) for name, s in times_s.items()}, queue=self.queue)


class ClusterConfig(Struct, frozen=True, kw_only=True):
    wiring: Wiring
    consistency: Settings
    conditions: Conditions
    channel_s: Matrix = ()  # one way, by switch and controller; empty if there is no delay
    homes: tuple[int, ...] = ()  # by switch; empty if they are dealt in turn
    service: Service | None = None  # with none, work takes no time but what the machine needs
    evict_above: float = 0.8
    evict_own: bool = True  # so that no two controllers evict the same flow
    cost: Plugin | None = None
    cautious: bool = False  # the load balancer's policy
    poll_s: float | None = None  # between its readings of a server's load
    critical_share: float | None = None  # of a link's capacity
    table_slots: int | None = None  # for each switch
    broadcast: bool = False  # every controller hears every PACKET_IN
    retry_s: float | None = None  # how often a host tries again, if it does
    transit_s: float = 0.0  # allowed for a setup to cross the channels, and its packet the links
    carrying: bool = False  # flows send packets all their lives, so a move must not strand any
    skew_s: dict[int, float] = {}  # by controller: how far its clock is ahead
    election_timeout_s: float = 0.1  # of the strong model's log
    keeps_tables: bool = True  # false for simulated switches that have none, so that nothing need be deleted
    preload: tuple[Flow, ...] = ()
    preload_left_s: dict[int, float] = {}  # by flow: how long into the traffic it lasts, if not for ever

    def home_of(self, switch: int) -> int:
        """The controller that serves a switch while it lives. Dealing in turn keeps the load even."""
        return self.homes[switch] if self.homes else switch % self.consistency.size

    @property
    def longest_channel_s(self) -> float:
        return max(map(max, self.channel_s), default=0.0)
