"""Finds the program that `controllers.command` names."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from testbed.emulation.sandbox.launch import tool_path
from testbed.errors import InputError
from testbed.scenario.controllers import ControllersSection


def environment_of(section: ControllersSection, base: Mapping[str, str]) -> dict[str, str]:
    """`base`, with the section's venv activated."""
    if not section.venv:
        return dict(base)
    kept = {key: value for key, value in base.items() if key not in ("PYTHONHOME", "PYTHONPATH")}
    return kept | {"VIRTUAL_ENV": section.venv, "PATH": f"{section.venv}/bin{os.pathsep}{base['PATH']}"}


def program_of(word: str, section: ControllersSection, environment: Mapping[str, str]) -> str | None:
    if os.sep in word:
        return shutil.which(Path(section.folder or ".", word).absolute())
    return shutil.which(word, path=environment["PATH"])


def require_program(section: ControllersSection) -> None:
    for key, folder in (("folder", section.folder), ("venv", section.venv and f"{section.venv}/bin")):
        if folder and not Path(folder).is_dir():
            raise InputError(f"controllers.{key}: there is no folder {folder}")
    environment = environment_of(section, {"PATH": tool_path()}) | (section.environment or {})
    if "{" not in (word := section.words[0]) and not program_of(word, section, environment):
        where = f"in {section.folder}" if os.sep in word else "on the PATH"
        raise InputError(f"controllers.command: there is no program {word} {where}")
