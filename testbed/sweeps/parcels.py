"""Scenarios and run folders as bytes, for workers that do not share our files."""

import hashlib
import io
import zipfile
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.scenario.files import save_scenario
from testbed.scenario.schema import Scenario
from testbed.sweeps.own_modules import own_modules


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


def fingerprint(scenario: Scenario) -> str:
    """Of its settings, its files' contents and this release; not of where those files are."""
    with TemporaryDirectory() as folder:
        save_scenario(scenario, Path(folder))
        imported = [module for file in sorted(Path(folder).rglob("*.py")) for module in own_modules(file)]
        parts = version("sdn-testbed").encode(), pack(Path(folder)), *map(Path.read_bytes, imported)
    return hashlib.sha256(b"".join(parts)).hexdigest()
