"""Where a controller stands once the traffic has ended, for the engine that waits for the cluster to come to rest."""

from msgspec import Struct

from testbed_controllers.consistency.parts.leases import Leases
from testbed_controllers.routing.controller import Controller
from testbed_controllers.routing.operations import FlowRequest, request_of

_PATIENCE_S = 120
# A user's protocol is often the one that never comes to rest, so it gets only what its own timers may need.
_LEAST_PATIENCE_S, _PERIODS = 10, 50


class Standing(Struct, frozen=True):
    vector: tuple[int, ...]
    agreed: bool  # it has shared all that it knows, and sees every peer
    patience_s: float = _PATIENCE_S  # how long the cluster may go without progress
    # Only in full:
    holds: str = ""  # its oldest open request, and the place in the protocol that has it
    digest: str = ""  # of its view
    shares: tuple[int, ...] = ()  # its `sup` of each resource, where resources are divided
    unfinished: str = ""  # why it has not agreed


def standing_of(controller: Controller, in_full: bool = False) -> Standing:
    briefly = controller.replica.vector, controller.agreed, _patience_s(controller)
    if not in_full:
        return Standing(*briefly)
    leases = controller.replica.find(Leases)
    shares = tuple(leases.counters.sup) if leases else ()
    return Standing(*briefly, _holds(controller), controller.state.digest(), shares, controller.unfinished)


def _patience_s(controller: Controller) -> float:
    if not controller.config.consistency.own:
        return _PATIENCE_S
    period_s = max(controller.replica.timers.longest_s, controller.replica.timeout)
    return min(max(_LEAST_PATIENCE_S, _PERIODS * period_s), max(_PATIENCE_S, 3 * period_s))


def _holds(controller: Controller) -> str:
    replica, own = controller.replica, controller.config.consistency.own
    if (request := next(iter(replica.open.values()), None)) is None:
        return ""
    what = f"request {request_of(request.body.id)}" if isinstance(request.body, FlowRequest) else "an upkeep request"
    method: object = controller.protocol.on_request
    cause = f"c{replica.me + 1} took {what}, and never learnt that it was decided or refused"
    if request in replica.waiting:
        method, cause = controller.protocol.may_decide, f"{what} waits at c{replica.me + 1}, and its turn never comes"
    return f"{own.place_of(method)}: endless wait: {cause}" if own else f"endless wait: {cause}"
