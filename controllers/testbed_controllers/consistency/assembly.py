"""Gives a replica the protocol that its settings name."""

from testbed_controllers.consistency.dispatcher import Dispatcher
from testbed_controllers.consistency.models import BUILT_IN
from testbed_controllers.consistency.own.guard import LONGEST_LOAD_S, guard, guarded
from testbed_controllers.consistency.own.loading import make_own
from testbed_controllers.consistency.protocol import Protocol, subscribe
from testbed_controllers.consistency.replica import Replica


def assemble(replica: Replica) -> tuple[Protocol, Dispatcher]:
    dispatcher = Dispatcher(replica)
    if own := replica.settings.own:
        protocol = guarded(own, make_own, LONGEST_LOAD_S)(own, replica)
        guard(own, protocol, replica, dispatcher)
    else:
        protocol = BUILT_IN[replica.settings.model](replica)
    subscribe(protocol, replica)
    return protocol, dispatcher
