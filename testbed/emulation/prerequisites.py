"""What emulation needs of a machine, and the command that mends each lack."""

import os
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from testbed.emulation.sandbox import tool_path
from testbed.errors import InputError
from testbed.unshare import sandbox_command


@dataclass(frozen=True)
class Finding:
    name: str
    ok: bool
    detail: str
    mend: str
    needed_for: str = "emulation"


_TOOLS = [
    ("ovs-vswitchd", "openvswitch-switch", "emulation"),
    ("ovsdb-server", "openvswitch-switch", "emulation"),
    ("ovsdb-tool", "openvswitch-switch", "emulation"),
    ("ovs-vsctl", "openvswitch-switch", "emulation"),
    ("ovs-ofctl", "openvswitch-switch", "emulation"),
    ("ip", "iproute2", "emulation"),
    ("unshare", "util-linux", "emulation"),
    ("setpriv", "util-linux", "emulation"),
    ("etcd", "etcd-server", "strong"),
    ("mnexec", "mininet", "shell"),
    ("ethtool", "ethtool", "shell"),
    ("iperf", "iperf", "shell"),
    ("ping", "iputils-ping", "shell"),
]


def examine() -> list[Finding]:
    if sys.platform != "linux":
        return [Finding("Linux", False, f"this is {sys.platform}", "use a Linux machine or --engine simulate")]
    findings = []
    for tool, package, needed_for in _TOOLS:
        path = shutil.which(tool, path=tool_path())
        findings.append(Finding(tool, bool(path), path or "not found", f"sudo apt-get install {package}", needed_for))
    return [*findings, _namespaces(), _tun()]


def require(*uses: str) -> None:
    """Refuse unless emulation, and each of `uses`, has all that it needs."""
    lacking = [f for f in examine() if not f.ok and f.needed_for in ("emulation", *uses)]
    if lacking:
        lines = [f"  {finding.name}: {finding.detail}\n    mend: {finding.mend}" for finding in lacking]
        raise InputError("\n".join(["this machine cannot emulate yet:", *lines]))


def _with_sudo() -> str:
    return shlex.join(["sudo", os.path.abspath(sys.argv[0]), *sys.argv[1:]])  # noqa: PTH100


def _namespaces() -> Finding:
    try:
        command = [*sandbox_command(), "mount", "-t", "sysfs", "sysfs", "/sys"]
        tried = subprocess.run(command, capture_output=True, text=True, env={"PATH": tool_path()}, check=False)
        ok, detail = tried.returncode == 0, tried.stderr.strip() or "can be created"
    except OSError as error:
        ok, detail = False, str(error)
    mend = _with_sudo() if os.geteuid() else "in a container, start it with --privileged"
    return Finding("namespaces", ok, detail, mend)


def _tun() -> Finding:
    tun = Path("/dev/net/tun")
    if not tun.exists():
        return Finding(str(tun), False, "missing", "sudo modprobe tun")
    ok = os.access(tun, os.R_OK | os.W_OK)
    return Finding(str(tun), ok, "can be opened" if ok else "this user may not open it", _with_sudo())
