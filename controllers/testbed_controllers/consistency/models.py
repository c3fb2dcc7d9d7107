"""The replica for each consistency model."""

from collections.abc import Callable

from testbed_controllers.consistency.application import Application, Request
from testbed_controllers.consistency.eventual import EventualReplica
from testbed_controllers.consistency.outputs import Output
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.resources import ResourceReplica
from testbed_controllers.consistency.rounds import RoundReplica
from testbed_controllers.consistency.settings import Settings
from testbed_controllers.consistency.sliding import SlidingReplica
from testbed_controllers.consistency.strong import StrongReplica
from testbed_controllers.consistency.versions import Op


def make_replica(
    me: int, settings: Settings, app: Application[Request, Op], emit: Callable[[Output], None]
) -> Replica[Request, Op]:
    kinds: dict[str, type[Replica[Request, Op]]] = {
        "serial": Replica,
        "strong": StrongReplica,
        "eventual": EventualReplica,
        "execution_credits": SlidingReplica if settings.sync == "sliding" else RoundReplica,
        "resource_credits": ResourceReplica,
    }
    return kinds[settings.model](me, settings, app, emit)
