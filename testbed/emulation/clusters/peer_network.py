"""The network between outside controllers, with the scenario's delay and loss."""

import time
from itertools import count

from testbed.emulation.network.delay import Segment, start_delay_line
from testbed.emulation.sandbox.namespaces import Namespace, are_running, bring_up
from testbed.emulation.sandbox.processes import Channel, Processes, run_tool
from testbed_controllers.conditions import Conditions


def peer_address(controller: int) -> str:
    return f"192.168.99.{controller + 1}"


def _mac(controller: int) -> str:
    return f"02:00:00:99:00:{controller:02x}"


async def join(members: list[Namespace], conditions: Conditions, seed: int, processes: Processes) -> Channel[bool]:
    """Each gets an eth0. Tell the channel of any new conditions."""
    hub, indices = Namespace(f"{members[0].name}-hub"), count(100)
    pairs = (
        f"link add eth0 address {_mac(c)} netns {member.name} index {next(indices)} type veth "
        f"peer name c{c} netns {hub.name} index {next(indices)}\n"
        for c, member in enumerate(members)
    )
    run_tool("ip", "-batch", "-", feed="".join(pairs))
    with hub.entered():
        bring_up(*(f"c{c}" for c in range(len(members))))
    for c, member in enumerate(members):
        # Fixed neighbours, so that a partition's end is not followed by a wait for ARP.
        lines = [f"address add {peer_address(c)}/24 dev eth0", "link set eth0 up"]
        lines += [f"neigh add {peer_address(p)} lladdr {_mac(p)} dev eth0" for p in range(len(members)) if p != c]
        with member.entered():
            run_tool("ip", "-batch", "-", feed="\n".join(lines) + "\n")
            run_tool("ethtool", "--offload", "eth0", "tx", "off")  # or frames come with no checksum, and too long
            while not are_running("eth0"):
                time.sleep(0.01)
    ports = {bytes.fromhex(_mac(c).replace(":", "")): c for c in range(len(members))}
    segment = Segment([f"c{c}" for c in ports.values()], conditions, ports)
    return await start_delay_line(processes, "peers", hub, [segment], seed)
