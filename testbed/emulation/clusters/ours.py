"""Our own controllers, as the orchestrator starts, disturbs and questions them."""

import asyncio
import signal
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from msgspec import msgpack
from msgspec.structs import replace

from testbed.emulation.clusters.cluster import Fallible
from testbed.emulation.clusters.etcd import Etcd
from testbed.emulation.sandbox.init import Sandbox
from testbed.emulation.sandbox.processes import Channel, Processes
from testbed.errors import TestbedError
from testbed.history.settling import are_at_rest, have_converged, note_final_states
from testbed.plan.plan import Plan
from testbed.scenario.faults import LONGEST_ELECTION_S
from testbed_controllers.runtime import layout, supervision
from testbed_controllers.runtime.journal import Tally
from testbed_controllers.runtime.supervision import Begin, Flush, Report, SetConditions, Status, TrafficBegins

_POLL_S = 0.02
PATIENCE_S = 90


class OwnCluster(Fallible):
    """Under `strong`, a controller and its etcd member stand for one machine, and fail together."""

    def __init__(self, plan: Plan, sandbox: Sandbox, processes: Processes, lane: int) -> None:
        super().__init__(plan, sandbox, processes, lane)
        config, section, folder = plan.cluster, plan.scenario.emulation, self._folder
        if not plan.scenario.recovery.election_timeout:
            # etcd's clock cannot be held while other arms play, and its heartbeats would slow them.
            stretched_s = min(LONGEST_ELECTION_S, config.election_timeout_s * len(sandbox.arm_logs))
            config = replace(config, election_timeout_s=stretched_s)
        layout.config_file(folder).write_bytes(msgpack.encode(config))
        self._pcap = section.pcap and not self.tap  # where there is a tap, it makes the captures
        apis = ", ".join(f"{layout.controller_name(c)} on port {layout.api_port(c)}" for c in self.members)
        self.hint = f", or sh curl -s 127.0.0.1:8001/state\nAPIs: {apis}"
        self._peer_links.append(lambda conditions: self.tell(SetConditions(conditions)))
        for index in self.members:
            self._counters.append(Tally(layout.file_of(folder, index, "counts")).read)
            self._journals.append(layout.file_of(folder, index, "records"))
            sandbox.leftovers.callback(self._api_socket(index).unlink, missing_ok=True)
        self._etcd = Etcd(config, folder, processes, section.etcd_storage == "disk") if plan.model == "strong" else None
        if self._etcd:
            self._counters.append(self._etcd.counts)
            self._peer_links.append(self._etcd.relay.tell)
            sandbox.leftovers.callback(self._etcd.remove_storage)

    async def start(self) -> None:
        if self._etcd:
            await self._etcd.start_relay()
        for index in self.members:
            await self._start(index)

    async def get_ready(self) -> AsyncIterator[bool]:
        """Until every controller has confirmed its role and mask on every switch, and installed any preload."""

        def connected(statuses: list[Status]) -> bool:
            confirmed, switches = sum(status.confirmed_switches for status in statuses), self.plan.topology.switches
            if self.lane <= 1:  # the first arm speaks for all
                self._sandbox.progress("connecting switches", confirmed, len(statuses) * len(switches))
            return all(status.connected for status in statuses)

        yield await self._until(lambda _: True, "start")
        yield await self._until(connected, "connect to every switch")
        if self.plan.cluster.preload:
            self._sandbox.progress("installing the preloaded flows")
        for command, aim in ((Begin(), "confirm their roles and masks"), (supervision.Watch(), "elect c1")):
            self.tell(command)
            yield await self._until(lambda statuses: all(status.ready for status in statuses), aim)

    async def settle(self) -> str | None:
        """Has them share what is left. Gives up when their logs have not changed for as long as they ask."""
        loop, plan = asyncio.get_running_loop(), self.plan
        vectors, news_at = None, loop.time()
        self.tell(Flush())
        while True:
            statuses = await self._report_in_time()
            states = [status.sync_state for status in statuses]
            if vectors != (vectors := [state.vector for state in states]):
                news_at = loop.time()
            if not (at_rest := are_at_rest(plan, states)):
                self.tell(Flush())
            # Controllers whose views differ would mend the tables against each other for ever.
            elif not have_converged(states) or all(s.sync_state.idle and s.connected for s in statuses):
                break
            if loop.time() > news_at + (PATIENCE_S if at_rest else max(s.patience_s for s in states)):
                if at_rest:
                    raise TestbedError("the controllers did not finish their work on the switches; see logs/")
                break
            await asyncio.sleep(_POLL_S + 4 * plan.cluster.conditions.longest_s)
        return note_final_states(plan, self.history, [s.sync_state for s in await self._report_in_time(in_full=True)])

    def record(self, start: float) -> None:
        super().record(start)
        history, plan = self.history, self.plan
        if not start:
            return
        heard = history.facts["emulation"]["packet_ins"] = history.counts.pop("packet_ins", 0)
        # Once the tables are read, none is on its way. With faults, a switch may have nobody to tell, or tell two.
        if history.tables is not None and plan.scenario.traffic.via == "packet_in" and not plan.faults:
            due = int(history.observed.tries.sum()) * (plan.size if plan.cluster.broadcast else 1)
            history.facts["emulation"]["packet_ins_dropped"] = max(0, due - heard)
            if heard < due:
                history.warnings.append(f"the switches were overloaded and dropped {due - heard} PACKET_INs")

    async def crash(self, index: int) -> None:
        del self._channels[index]
        for name in self._names(index):
            self._processes.kill(name)

    async def restart(self, index: int, traffic_began: float) -> None:
        await self._start(index)
        for command in (SetConditions(self._conditions), TrafficBegins(traffic_began), Begin(restarted=True)):
            self._channels[index].tell(command)

    def freeze(self, index: int, frozen: bool) -> None:
        for name in self._names(index):
            self._processes.signal(name, signal.SIGSTOP if frozen else signal.SIGCONT)

    async def _start(self, index: int) -> None:
        if self._etcd:
            self._etcd.start_member(index)
        self._channels[index] = channel = Channel[Status](Status)
        name = layout.controller_name(index)
        pcap = self._processes.logs / f"{name}.pcap" if self._pcap else None
        arguments = self._folder, index, self.lane, self._api_socket(index), pcap
        await channel.open(self._processes, name, "testbed_controllers.runtime.driver:launch", *arguments)

    def _api_socket(self, index: int) -> Path:
        return self._processes.logs / f"{layout.controller_name(index)}.sock"

    def _names(self, index: int) -> list[str]:
        return [layout.controller_name(index), *([layout.etcd_folder(self._folder, index).name] if self._etcd else [])]

    async def _report(self, in_full: bool = False) -> list[Status]:
        """Waits for a paused controller."""
        self.tell(Report(in_full))
        return [await channel.answer() for _, channel in sorted(self._channels.items())]

    async def _report_in_time(self, in_full: bool = False) -> list[Status]:
        try:
            return await asyncio.wait_for(self._report(in_full), PATIENCE_S)
        except TimeoutError:
            raise TestbedError("the controllers have stopped answering; see logs/") from None

    async def _until(self, done: Callable[[list[Status]], bool], aim: str) -> bool:
        """Gives up only when the controllers have stopped making progress. Claiming the same switches again is none."""
        loop, so_far = asyncio.get_running_loop(), set[tuple[int, int, int]]()
        try:
            async with asyncio.timeout(PATIENCE_S) as patience:
                while not done(statuses := await self._report()):
                    progress = {(index, s.confirmed_switches, s.preloaded) for index, s in enumerate(statuses)}
                    if not progress <= so_far:
                        patience.reschedule(loop.time() + PATIENCE_S)
                    so_far |= progress
                    await asyncio.sleep(_POLL_S)
        except TimeoutError:
            raise TestbedError(
                f"the controllers did not {aim}; see logs/, and on a slow machine raise recovery.dead_after"
            ) from None
        return True
