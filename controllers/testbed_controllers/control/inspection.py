"""What a driver may learn of a controller. Looking changes nothing."""

from msgspec import Struct

from testbed_controllers.consistency.levels import VersionedLevel
from testbed_controllers.consistency.membership import names_of
from testbed_controllers.consistency.parts.conflicts import Conflicts
from testbed_controllers.consistency.parts.leases import Leases
from testbed_controllers.consistency.parts.review import LevelAgreement
from testbed_controllers.control.controller import Controller
from testbed_controllers.control.mastership import controller_named
from testbed_controllers.routing.operations import Admit, Flow, FlowRequest, request_of
from testbed_controllers.routing.router import Resources

_PATIENCE_S = 120
# A user's protocol is often the one that never comes to rest, so it gets only what its own timers may need.
_LEAST_PATIENCE_S, _PERIODS = 10, 50


class SyncState(Struct, frozen=True):
    vector: tuple[int, ...]
    agreed: bool  # it has shared all that it knows, and sees every peer
    patience_s: float = _PATIENCE_S  # how long the cluster may go without progress
    idle: bool = True  # it has nothing more to do on the switches, and no port of theirs to wait for
    # Only in full:
    holds: str = ""  # its oldest open request, and the place in the protocol that has it
    digest: str = ""  # of its view
    shares: tuple[int, ...] = ()  # its `sup` of each resource, where resources are divided
    unfinished: str = ""  # why it has not agreed


class Inspector:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._replica = controller, controller.replica
        self.flow = controller.state.flow

    @property
    def serving(self) -> bool:
        """It has started, and is not catching up."""
        return self._controller.serving

    @property
    def ready(self) -> bool:
        """It can decide requests."""
        return self._controller.serving and self._controller.available

    @property
    def misses_a_peer(self) -> bool:
        return self._replica.alive != self._replica.peers

    @property
    def installing(self) -> bool:
        return not self._controller.installer.idle

    @property
    def preloaded(self) -> int:
        """The flows that it has installed so far."""
        return self._controller.preloaded

    @property
    def vector(self) -> tuple[int, ...]:
        return self._replica.vector

    @property
    def flows(self) -> list[Flow]:
        return sorted(self._controller.state.flows, key=lambda flow: flow.id)

    @property
    def levels(self) -> list[VersionedLevel]:
        return part.levels.current if (part := self._replica.find(LevelAgreement)) else []

    @property
    def conflicts(self) -> dict[int, list[Flow]]:
        """Those that wait for a person to settle them."""
        pending = part.pending() if (part := self._replica.find(Conflicts)) else {}
        return {number: [op.flow for op in pair if isinstance(op, Admit)] for number, pair in pending.items()}

    def serves_as(self, holder: int) -> bool:
        return self._controller.serving and controller_named(holder) == self._controller.me

    def is_calm(self, now: float) -> bool:
        """It serves, hears every peer on time, and doubts none. Beats then tell it nothing, unless a level differs."""
        controller = self._controller
        heard = not controller.membership.silent(now, controller.config.consistency.detection.late_s)
        return controller.serving and heard and not self.misses_a_peer and controller.roll_call.idle

    def describe(self) -> dict[str, object]:
        """For people to read."""
        controller, replica, credits = self._controller, self._replica, self._controller.dispatcher.credits()
        if isinstance(counters := credits.get("resources"), list):
            resources = Resources(controller.state.graph, controller.config)
            credits["resources"] = {resources.name(index): counter for index, counter in enumerate(counters)}
        fragments = part.levels.names if (part := replica.find(LevelAgreement)) else ()
        return {
            "controller": names_of([replica.me]),
            "model": replica.settings.model,
            "live_peers": [names_of([peer]) for peer in replica.alive],
            "version_vector": {names_of([index]): seq for index, seq in enumerate(replica.vector)},
            "flows": len(controller.state.flows),
            "digest": controller.state.digest(),
            "levels": {name: current.level for name, current in zip(fragments, self.levels, strict=True)},
            "credits": credits,
        }

    def sync_state(self, in_full: bool = False) -> SyncState:
        controller, unfinished = self._controller, self._unfinished()
        idle = controller.installer.idle and controller.audit.idle and controller.upkeep.links_whole
        briefly = self.vector, not unfinished, self._patience_s(), idle
        if not in_full:
            return SyncState(*briefly)
        shares = tuple(leases.counters.sup) if (leases := self._replica.find(Leases)) else ()
        return SyncState(*briefly, self._holds(), controller.state.digest(), shares, unfinished)

    def _unfinished(self) -> str:
        controller, alive = self._controller, self._controller.membership.alive
        if dead := set(self._replica.peers) - alive:
            return f"takes {names_of(dead)} for dead"
        if work := controller.dispatcher.unfinished:
            return work
        if not controller.serving:
            return "is still catching up"
        absent = alive - controller.roll_call.serving
        return f"has not heard that {names_of(absent)} can serve" if absent else ""

    def _patience_s(self) -> float:
        if not self._replica.settings.own:
            return _PATIENCE_S
        period_s = max(self._replica.timers.longest_s, self._replica.timeout)
        return min(max(_LEAST_PATIENCE_S, _PERIODS * period_s), max(_PATIENCE_S, 3 * period_s))

    def _holds(self) -> str:
        replica, protocol, own = self._replica, self._controller.protocol, self._replica.settings.own
        if (request := next(iter(replica.open.values()), None)) is None:
            return ""
        body, name = request.body, names_of([replica.me])
        what = f"request {request_of(body.id)}" if isinstance(body, FlowRequest) else "an upkeep request"
        method: object = protocol.on_request
        cause = f"{name} took {what}, and never learnt that it was decided or refused"
        if request in replica.waiting:
            method, cause = protocol.may_decide, f"{what} waits at {name}, and its turn never comes"
        return f"{own.place_of(method)}: endless wait: {cause}" if own else f"endless wait: {cause}"
