"""Writes Faucet's configuration from the testbed's network file, and starts it.

python start_faucet.py NETWORK PORT SCRATCH_FOLDER
"""

import json
import os
import sys
from pathlib import Path
from typing import Any


def configuration(network: dict[str, Any]) -> dict[str, Any]:
    """One VLAN. Faucet must be told every port, and which of them lead to other switches.

    By default it stops learning at 255 hosts a port, and `testbed bench` invents thousands.
    """
    dps = {s["name"]: {"dp_id": s["dpid"], "hardware": "Open vSwitch", "interfaces": {}} for s in network["switches"]}
    dps["s1"]["stack"] = {"priority": 1}  # the root of its flooding tree
    for host in network["hosts"]:
        dps[host["switch"]]["interfaces"][host["port"]] = {"native_vlan": "hosts", "max_hosts": 0}
    for link in network["links"]:
        for near, far in ("ab", "ba"):
            ahead = {"dp": link[far], "port": link[f"{far}_port"]}
            dps[link[near]]["interfaces"][link[f"{near}_port"]] = {"stack": ahead}
    return {"vlans": {"hosts": {"vid": 100, "max_hosts": 0}}, "dps": dps}


if __name__ == "__main__":
    import yaml

    network, port, scratch = sys.argv[1:]
    config = Path(scratch, "faucet.yaml")
    config.write_text(yaml.safe_dump(configuration(json.loads(Path(network).read_text()))))
    os.environ |= {"FAUCET_CONFIG": str(config), "FAUCET_LOG": "STDERR", "FAUCET_EXCEPTION_LOG": "STDERR"}
    os.execvp("faucet", ["faucet", f"--ryu-ofp-tcp-listen-port={port}"])
