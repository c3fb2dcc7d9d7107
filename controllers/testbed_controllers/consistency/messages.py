"""What replicas say to each other. Any message may be delayed, repeated, overtaken or lost."""

from typing import Generic, TypeAlias

from msgspec import Struct

from testbed_controllers.consistency.levels import Ballot
from testbed_controllers.consistency.versions import Op, Tokens, Update, Vector


class Header(Struct, frozen=True, array_like=True):
    """Every message says what its sender had applied, and when."""

    vector: Vector
    at: float


class Sync(Header, Generic[Op], frozen=True, tag=0):
    """The sender has stopped for a round. Here is what it did since the last."""

    updates: list[Update[Op]]
    round: int
    urgent: bool  # the receiver must join now, whatever credits it has left
    demand: float = 0.0
    again: bool = False  # the sender is still waiting for the receiver's Sync
    finished: bool = False  # an answer to that, from one who has left the round


class Digest(Header, frozen=True, tag=1):
    """Asks for every update that the sender's vector lacks, and perhaps for resource tokens."""

    exchange: int
    wants: Tokens = ()


class Delta(Header, Generic[Op], frozen=True, tag=2):
    """Updates that the receiver lacks. With none, it is an acknowledgement."""

    updates: list[Update[Op]]
    exchange: int = 0  # the Digest that it answers


class Announcement(Header, frozen=True, tag=3):
    """The paper's CL_MOD event: each fragment's level."""

    ballots: list[Ballot]


class Heartbeat(Struct, frozen=True, array_like=True, tag=4):
    """A sign of life, and no part of any protocol. It also repairs a lost Announcement."""

    at: float
    ballots: list[Ballot]


class Letter(Struct, frozen=True, array_like=True, tag=6):
    """A message of a protocol's own, as against one of its parts'."""

    at: float
    kind: str  # the name of its class
    size: int  # what it counts for in a run's bytes
    content: bytes


class Handled(Header, frozen=True, tag=5):
    """The sender has dealt with an event that every replica heard."""

    event: int


Message: TypeAlias = Sync[Op] | Digest | Delta[Op] | Announcement | Handled
AnyMessage: TypeAlias = Message[Op] | Letter | Heartbeat
