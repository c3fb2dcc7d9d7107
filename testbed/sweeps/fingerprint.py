"""A digest of all that could change a run's result, by which a sweep knows the runs that it has done."""

import ast
import hashlib
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.remote.dask import pack
from testbed.scenario.files import save_scenario
from testbed.scenario.schema import Scenario

_OURS = ("testbed", "testbed_controllers")


def fingerprint(scenario: Scenario) -> str:
    """Of its settings, its files' contents and this release; not of where those files are."""
    with TemporaryDirectory() as folder:
        save_scenario(scenario, Path(folder))
        imported = [module for file in sorted(Path(folder).rglob("*.py")) for module in _own_modules(file)]
        parts = version("sdn-testbed").encode(), pack(Path(folder)), *map(Path.read_bytes, imported)
    return hashlib.sha256(b"".join(parts)).hexdigest()


def _own_modules(file: Path) -> list[Path]:
    """What a plug-in imports, directly or not, that is neither Python's nor installed. It is not copied with it."""
    installed = [Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = [Path(entry).resolve() for entry in sys.path]
    folders = [f for f in folders if f.name != "site-packages" and not any(map(f.is_relative_to, installed))]
    found: dict[Path, None] = {}
    waiting = [file]
    while waiting:
        for name in _imported_by(waiting.pop()):
            files = (path for f in folders for path in (*f.glob(f"{name}.py"), *sorted(f.glob(f"{name}/**/*.py"))))
            waiting += (fresh := [path for path in files if path not in found])
            found |= dict.fromkeys(fresh)
    return list(found)


def _imported_by(file: Path) -> Iterator[str]:
    """Top-level names. A file that cannot be read imports nothing: running it says why."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module and not node.level else []
            tops = (name.partition(".")[0] for name in names)
            yield from (top for top in tops if top not in _OURS and top not in sys.stdlib_module_names)
