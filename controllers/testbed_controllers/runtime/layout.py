"""Where a cluster's sockets and files are, inside the folder that its supervisor names."""

from pathlib import Path
from typing import Literal

_Kind = Literal["openflow", "peers", "beats", "records", "issued", "counts"]  # two sockets, a pipe and three files


def controller_name(index: int) -> str:
    return f"c{index + 1}"


def config_file(folder: Path) -> Path:
    return folder / "cluster.msgpack"


def file_of(folder: Path, index: int, kind: _Kind) -> Path:
    return folder / f"{controller_name(index)}.{kind}"


def etcd_folder(folder: Path, index: int) -> Path:
    return folder / f"etcd{index + 1}"


# etcd wants HOST:PORT even for a Unix socket, and makes a file of that name in its folder.
ETCD_CLIENT = "client:0"


def api_port(index: int, lane: int = 0) -> int:
    """From 8001 for the first or only cluster, from 8101 for the second, and so on."""
    return 8001 + index + 100 * max(0, lane - 1)
