"""Carries out the decisions of a controller's own requests, and answers whoever asked."""

from collections.abc import Callable, Sequence, Set
from functools import partial

from testbed_controllers.consistency.replica import Note
from testbed_controllers.control.actions import Deliver, Emit, Unload
from testbed_controllers.control.installer import DISCONNECTED, Installer, stages_of_move
from testbed_controllers.control.requests import OpenRequests
from testbed_controllers.routing.config import ClusterConfig
from testbed_controllers.routing.operations import Admit, End, Flow, Move, Operation, Reject, attempt_of, request_of
from testbed_controllers.routing.state import NetworkState


def _names(switches: Sequence[int]) -> str:
    return " ".join(f"s{switch + 1}" for switch in switches)


class Provisioner:
    def __init__(
        self,
        config: ClusterConfig,
        state: NetworkState,
        installer: Installer,
        requests: OpenRequests,
        unreachable: Set[int],
        emit: Emit,
        setup_failed: Callable[[float, Flow], None],
    ) -> None:
        self.watched: set[int] = set()  # flows of whose end it must be told, whoever ends them
        self._config, self._state, self._installer, self._requests = config, state, installer, requests
        self._unreachable, self._emit, self._setup_failed = unreachable, emit, setup_failed
        self._failed: dict[int, str] = {}  # flows that are being rolled back, with what to tell their hosts then
        self._late: set[int] = set()  # flows that we installed so late that we remove them ourselves

    def carry_out(self, now: float, op: Operation, ended: Flow | None) -> None:
        if ended and self._config.poll_s:  # its entries may stay for a while
            self._emit(Unload(ended))
        if type(op) is Admit:
            ticket = self._requests.tickets.get(op.flow.id)
            self._installer.install(now, op.flow, partial(self._installed, op, ended), ticket)
        elif type(op) is Move:
            stages = stages_of_move(self._state.graph, ended, op.flow) if ended and self._config.carrying else ()
            self._installer.install(now, op.flow, partial(self._installed, op, ended), stages=stages)
        elif type(op) is Reject:
            self._requests.refuse(now, op.id, op.reason)
        elif type(op) is End and ended:
            self._installer.remove(now, ended, op.reason)

    def ended(self, now: float, flow: Flow) -> None:
        if flow.id in self._late:
            self._late.remove(flow.id)
            self._installer.remove(now, flow, "ended by a peer")
        if not self._state.flow(flow.id):  # or it has only moved
            self.watched.remove(flow.id)
            if reason := self._failed.pop(flow.id, None):
                self._requests.refuse(now, flow.id, reason)

    def _installed(self, op: Admit | Move, ended: Flow | None, now: float, error: str | None) -> None:
        flow = op.flow
        if error == DISCONNECTED:  # the host tries again, and the audit restores the table
            self._requests.abandon(flow.id, error)
            if type(op) is Move:
                self._note_move("reroute_waits", flow, switches=_names(sorted(self._unreachable)))
        elif error:
            self._roll_back(now, flow, error)
        elif type(op) is Move:
            self._note_move("rerouted", flow)
        elif (ticket := self._requests.close(now, flow.id)) is not None:
            self._emit(Deliver(ticket, flow))
        if not self._config.keeps_tables:
            return
        if ended:  # only now, so that the victim's removal does not slow the new flow's setup
            moved = "drained" if self._config.carrying else "moved"
            self._installer.remove(now, ended, "evicted" if isinstance(op, Admit) else moved)
        if self._installer.is_late(now, flow):
            if self._state.flow(flow.id) == flow:
                self._late.add(flow.id)
                self.watched.add(flow.id)
            else:
                self._installer.remove(now, flow, "ended meanwhile")

    def _roll_back(self, now: float, flow: Flow, error: str) -> None:
        """A switch refused an entry. The host is refused only once the flow has ended."""
        self._emit(Note("setup_failed", {"request": request_of(flow.id), "error": error}))
        if self._state.flow(flow.id):
            self._failed[flow.id] = f"setup_failed: {error}"
            self.watched.add(flow.id)
        else:
            self._requests.refuse(now, flow.id, f"setup_failed: {error}", awake=False)
        self._setup_failed(now, flow)

    def _note_move(self, kind: str, flow: Flow, **more: str) -> None:
        path = _names(self._state.graph.switches_on(flow.path))
        self._emit(Note(kind, {"request": request_of(flow.id), "try": attempt_of(flow.id) + 1, "path": path, **more}))
