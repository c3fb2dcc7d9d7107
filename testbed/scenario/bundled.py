"""The scenarios that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries a copy of the checkout's folders.
SCENARIOS = (_PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent) / "scenarios"


def find_scenario(path: Path) -> Path:
    """The user's own file if there is one; else the bundled `NAME`, `NAME.yaml` or `scenarios/NAME.yaml`."""
    if path.is_file() or path.is_absolute() or ".." in path.parts:
        return path
    name = Path(*path.parts[1:]) if path.parts[:1] == ("scenarios",) else path
    for candidate in (Path(f"{path}.yaml"), SCENARIOS / name, SCENARIOS / f"{name}.yaml"):
        if candidate.is_file():
            return candidate
    return path
