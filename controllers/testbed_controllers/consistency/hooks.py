"""What a part can be told, or be asked. Each list is called in its order."""

from collections.abc import Callable
from typing import Any

from testbed_controllers.consistency.levels import Ballot
from testbed_controllers.consistency.messages import Letter, Message
from testbed_controllers.consistency.requests import Request
from testbed_controllers.consistency.versions import Update

Done = Callable[[], object]


class Hooks:
    def __init__(self) -> None:
        # From the driver.
        self.start: list[Callable[[], None]] = []  # the stored updates have been applied
        self.traffic: list[Callable[[float], None]] = []  # it began then; periodic work should count from there
        self.finish: list[Callable[[], None]] = []  # no more requests will come: share what is left
        self.request: list[Callable[[Request], None]] = []
        self.message: list[Callable[[int, Message[Any]], None]] = []  # from a peer's part
        self.letter: list[Callable[[int, Letter], None]] = []  # from a peer's protocol
        self.beat: list[Callable[[list[Ballot]], None]] = []  # add to our heartbeat
        self.heartbeat: list[Callable[[list[Ballot]], None]] = []
        self.peers_changed: list[Callable[[set[int]], None]] = []  # with those that have returned, if any
        self.after_peers_changed: list[Callable[[], None]] = []
        self.returned: list[Callable[[Done], None]] = []  # we were away, and serve again when all are done
        self.repair: list[Callable[[Done], None]] = []  # a reader wants us up to date with our live peers
        self.setup_failure: list[Callable[[Any], None]] = []  # a device refused this operation of ours
        # From the replica itself.
        self.may_decide: list[Callable[[], bool]] = []  # whether a waiting request may go on
        self.approves: list[Callable[[Request, Any], bool]] = []  # the operation; or else takes the request over
        self.decided: list[Callable[[Request, Update[Any]], None]] = []
        self.dropped: list[Callable[[Any], None]] = []  # the body of a request of ours that will get no answer
        self.applied: list[Callable[[Update[Any]], None]] = []  # any update: ours, a peer's or a stored one
        self.merged: list[Callable[[list[Update[Any]]], None]] = []
        self.busy: list[Callable[[], str]] = []  # the work that it has yet to finish, in words
        self.describe: list[Callable[[], dict[str, object]]] = []  # what is left to spend, for people to read
