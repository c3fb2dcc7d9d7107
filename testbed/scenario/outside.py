"""The values of the keys that name other people's controllers."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, WithJsonSchema

_OPENFLOW_PORT = 6653
_SHELL_WORDS = {"&&", "||", "|", ";", "&", ">", ">>", "<", "2>&1"}


def words_of(command: str | list[str]) -> list[str]:
    try:
        return shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise ValueError(f"it cannot be split into words: {str(error).lower()}") from None


def _read_command(value: Any) -> str | list[str]:
    if not (isinstance(value, str) or (isinstance(value, list) and all(isinstance(word, str) for word in value))):
        raise ValueError("expected a command line, or a list of its words; quote a word such as '{port}' in a list")
    if not (words := words_of(value)) or not words[0] or any("\0" in word for word in words):
        raise ValueError("it names no program")
    if isinstance(value, str) and (found := [word for word in value.split() if word in _SHELL_WORDS and word in words]):
        raise ValueError(f"no shell runs it, so {found[0]} would be passed on as a word; write sh -c '...'")
    if re.match(r"\w+=", words[0]):
        raise ValueError(f"no shell runs it, so put {words[0]} under controllers.environment")
    return value


def address_in(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:tcp:)?(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", text.strip())
    if not found or not 0 < int(found[3] or _OPENFLOW_PORT) < 2**16:
        raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:6653, not {text!r}")
    return found[1] or found[2], int(found[3] or _OPENFLOW_PORT)


def _each_once(addresses: list[str]) -> list[str]:
    if len(set(map(address_in, addresses))) < len(addresses):
        raise ValueError("an address is given twice")
    return addresses


def _from_the_scenario(folder: str, info: ValidationInfo) -> str:
    """It is saved as a whole path, and never copied. A path typed after --set starts from the working folder."""
    context = info.context or {}
    typed = any(each.endswith((f"folder={folder}", f"venv={folder}")) for each in context.get("overrides", ()))
    return os.path.abspath(Path("." if typed else context.get("folder", "."), os.path.expanduser(folder)))  # noqa: PTH100, PTH111


def _variables(given: dict[str, str]) -> dict[str, str]:
    for name in (name for name, value in given.items() if "=" in name or not name or "\0" in name + value):
        raise ValueError(f"{name!r} cannot be set in an environment")
    return given


Command = Annotated[
    str | list[str],
    BeforeValidator(_read_command),
    WithJsonSchema({"type": ["string", "array"], "title": "a command line, or a list of its words"}),
]
Addresses = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(_each_once),
    WithJsonSchema({"type": ["string", "array"], "title": "a list of HOST:PORT"}),
]
Folder = Annotated[str, AfterValidator(_from_the_scenario), WithJsonSchema({"type": "string", "title": "a folder"})]
Environment = Annotated[dict[str, str], AfterValidator(_variables), WithJsonSchema({"type": "object"})]
