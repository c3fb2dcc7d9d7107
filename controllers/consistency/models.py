"""The replica for each consistency model."""

from controllers.consistency.application import Application, Request
from controllers.consistency.replica import Replica
from controllers.consistency.rounds import RoundReplica
from controllers.consistency.settings import Settings
from controllers.consistency.versions import Op


def make_replica(me: int, settings: Settings, app: Application[Request, Op]) -> Replica[Request, Op]:
    if settings.model == "serial":
        return Replica(me, settings, app)
    return RoundReplica(me, settings, app)
