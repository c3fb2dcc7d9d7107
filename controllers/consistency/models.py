"""The replica for each consistency model."""

from collections.abc import Callable

from controllers.consistency.application import Application, Request
from controllers.consistency.eventual import EventualReplica
from controllers.consistency.outputs import Output
from controllers.consistency.replica import Replica
from controllers.consistency.resources import ResourceReplica
from controllers.consistency.rounds import RoundReplica
from controllers.consistency.settings import Settings
from controllers.consistency.sliding import SlidingReplica
from controllers.consistency.strong import StrongReplica
from controllers.consistency.versions import Op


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
