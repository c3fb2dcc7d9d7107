"""The user's own modules that a plug-in imports: those that are neither Python's nor installed.

They are not copied with it, but its results depend on them.
"""

import ast
import hashlib
import json
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from pathlib import Path
from types import ModuleType

RECORD = "modules.json"
Digests = dict[str, dict[str, str]]  # by plug-in, and by module
_OURS = ("testbed", "testbed_controllers")


def record_modules(folder: Path) -> None:
    """Beside a saved scenario, if its plug-ins import any."""
    if digests := module_digests(folder):
        (folder / RECORD).write_text(json.dumps({"format": 1, "imported": digests}, indent=2) + "\n", encoding="utf-8")


def module_digests(folder: Path) -> Digests:
    """Of the plug-ins of a saved scenario."""
    found = {
        file.relative_to(folder).as_posix(): {name: _digest(path) for name, path in own_modules(file).items()}
        for file in sorted(folder.glob("inputs/**/*.py"))
    }
    return {file: digests for file, digests in found.items() if digests}


def own_modules(file: Path) -> dict[str, Path]:
    """All that it imports, directly or not, by their paths from a folder of sys.path."""
    folders = [folder for entry in sys.path if not _is_installed(folder := Path(entry).resolve())]
    found: dict[Path, str] = {}
    waiting = [file]
    while waiting:
        for name, folder in product(_imported_by(waiting.pop()), folders):
            files = (*folder.glob(f"{name}.py"), *sorted(folder.glob(f"{name}/**/*.py")))
            fresh = {path: path.relative_to(folder).as_posix() for path in files if path not in found}
            waiting += fresh
            found |= fresh
    # A file that another of its name hides is kept too, as which is imported is not ours to say.
    return {name if list(found.values()).count(name) == 1 else str(path): path for path, name in found.items()}


def is_own(module: ModuleType | None) -> bool:
    if module is None or module.__name__.partition(".")[0] in _OURS or not (file := vars(module).get("__file__")):
        return False
    return not _is_installed(Path(file).resolve())


def _is_installed(path: Path) -> bool:
    homes = (sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(map(path.is_relative_to, homes))


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def _imported_by(file: Path) -> Iterator[str]:
    """Top-level names. A file that cannot be read imports nothing: running it says why."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and node.module and not node.level else []
            tops = (name.partition(".")[0] for name in names)
            yield from (top for top in tops if top not in _OURS and top not in sys.stdlib_module_names)
