"""The user's own modules that a plug-in imports. They are not copied with it, but its results depend on them."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OURS = ("testbed", "testbed_controllers")


def own_modules(file: Path) -> list[Path]:
    """The files of all that it imports, directly or not, and that are neither Python's nor installed."""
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
