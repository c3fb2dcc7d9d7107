"""What replicas say to each other. Any message may be delayed, repeated or overtaken."""

from typing import Generic, TypeAlias

from msgspec import Struct

from controllers.consistency.versions import Op, Update, Vector


class Sync(Struct, Generic[Op], frozen=True, array_like=True, tag=0):
    """The sender has stopped for a round. Here is what it did since the last."""

    vector: Vector
    updates: list[Update[Op]]
    round: int
    urgent: bool  # the receiver must join now, whatever credits it has left


Message: TypeAlias = Sync[Op]
