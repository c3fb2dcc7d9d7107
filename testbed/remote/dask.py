"""A Dask cluster, whose workers have the testbed but none of our files. So files travel as parcels of bytes."""

import io
import platform
import zipfile
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from testbed.errors import InputError
from testbed.scenario.files import save_scenario
from testbed.scenario.schema import Scenario

PATIENCE_S = 30


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; in the project's folder, run: pip install '.[dask]'") from None
    client: Any = distributed.Client
    try:
        return client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect: {error}") from None


def machines_of(client: Any, address: str) -> dict[str, set[str]]:
    """Each machine's name, and the addresses that its workers have."""
    try:
        client.wait_for_workers(1, timeout=PATIENCE_S)
        # Python's own functions, which a worker of any release can run.
        names, releases = client.run(platform.node), client.run(version, "sdn-testbed")
    except TimeoutError:
        raise InputError(f"--scheduler {address}: no worker joined in {PATIENCE_S} s") from None
    except Exception as error:
        raise InputError(f"--scheduler {address}: every worker needs the testbed installed: {error}") from None
    machines: dict[str, set[str]] = {}
    for worker, host in worker_hosts(client).items():
        if worker in names and (release := releases.get(worker)):
            if release != (ours := version("sdn-testbed")):
                raise InputError(f"the worker {worker} has testbed {release}, and this is {ours}; they must match")
            machines.setdefault(names[worker], set()).add(host)
    return machines


def worker_hosts(client: Any) -> dict[str, str]:
    from distributed.comm.addressing import get_address_host

    return {worker: get_address_host(worker) for worker in client.nthreads()}


def pack(folder: Path) -> bytes:
    """Equal files give equal bytes. A folder that does not exist gives an empty parcel."""
    parcel = io.BytesIO()
    with zipfile.ZipFile(parcel, "w") as archive:
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            entry = zipfile.ZipInfo(path.relative_to(folder).as_posix())
            archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=1)
    return parcel.getvalue()


def unpack(parcel: bytes, folder: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(parcel)) as archive:
        archive.extractall(folder)


def pack_scenario(scenario: Scenario) -> bytes:
    """scenario.yaml, and the files that it names."""
    with TemporaryDirectory() as folder:
        save_scenario(scenario, Path(folder))
        return pack(Path(folder))
