"""In the shell: stops a storm, and says where the packets of a failed ping ended."""

import sys
import threading
import time
from collections.abc import Iterator

from testbed.emulation.network import ethernet
from testbed.emulation.network.fabric import Network
from testbed.emulation.watch.instruments import Watch
from testbed.emulation.watch.journey import Journey
from testbed.errors import TestbedError

_POLL_S = 0.1
_MEMORY_S = 600
_MOST_TOLD = 5
_ON_ITS_WAY_S = 0.3


class ShellWatch:
    def __init__(self, watch: Watch, network: Network) -> None:
        self._watch, self._network, self._lock = watch, network, threading.Lock()
        self._storms: list[str] = []
        self._closed = threading.Event()
        watch.pause()
        watch.hosts.stop()  # the shell's hosts have their kernel's ARP
        watch.observer.memory_s = _MEMORY_S
        threading.Thread(target=self._keep_watch, daemon=True).start()

    def close(self) -> None:
        """Fails if there was a storm."""
        with self._lock:
            self._closed.set()
        for text in self._watch.complaints().values():
            print(f"*** {text}", file=sys.stderr)
        if self._storms:
            raise TestbedError(self._storms[0])

    def lost_since(self, since: float) -> Iterator[str]:
        """A sentence for each kind of ARP or ping packet that did not arrive, the last time that it was sent."""
        observer, hosts = self._watch.observer, self._watch.graph.switches
        with self._lock:
            observer.poll()
            recent = [journey for journey in observer.others.values() if journey.last_at >= since]
            answered = {(arp.sender.ip, host) for j in recent if (arp := _reply_in(j)) for _, host in j.deliveries}
            sent = (journey for journey in recent if journey.times_sent and ethernet.is_of_a_ping(journey.frame))
            lost = {ethernet.describe(j.frame, hosts): j for j in sent if not _has_arrived(j, hosts, answered)}
            if lost:
                time.sleep(_ON_ITS_WAY_S)
                observer.poll()
            lost = {what: journey for what, journey in lost.items() if not _has_arrived(journey, hosts, answered)}
            for what, journey in list(lost.items())[:_MOST_TOLD]:
                yield f"{what} {self._watch.explainer.fate(journey)}"
        if len(lost) > _MOST_TOLD:
            yield f"and {len(lost) - _MOST_TOLD} more"

    def _keep_watch(self) -> None:
        observer, graph = self._watch.observer, self._watch.graph
        while not self._closed.wait(_POLL_S):
            with self._lock:
                if self._closed.is_set():
                    return
                observer.poll()
                if storm := observer.storm:
                    a, b = storm.cycle[-1], storm.cycle[0]
                    self._network.set_link(graph.edge(a, b) // 2, up=False)
                    print(f"\n*** {storm.text}. To stop it, the link s{a + 1}-s{b + 1} is now down.", file=sys.stderr)
                    self._storms.append(storm.text)
                    observer.poll()
                    observer.storm, observer.others, observer.ours = None, {}, {}


def _reply_in(journey: Journey) -> ethernet.Arp | None:
    arp = ethernet.read_arp(journey.frame)
    return arp if arp and arp.operation == ethernet.ARP_REPLY else None


def _has_arrived(journey: Journey, hosts: int, answered: set[tuple[bytes, int]]) -> bool:
    """A controller may answer an ARP request in its target's place. A packet for no host of ours is not missed."""
    arp = ethernet.read_arp(journey.frame)
    target = arp.target.ip if arp else ethernet.addresses_in(journey.frame)["ip_dst"]
    if arp and arp.operation == ethernet.ARP_REQUEST and (target, ethernet.host_at(arp.sender.ip, hosts)) in answered:
        return True
    return (host := ethernet.host_at(target, hosts)) is None or journey.reached(host)
