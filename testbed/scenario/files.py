"""The files and classes that a scenario names, and copies of a scenario that carry them along."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import AfterValidator, BaseModel, PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from testbed.inputs.problems import did_you_mean
from testbed.inputs.spelling import spelled


def beside_the_scenario(path: Path, info: ValidationInfo) -> Path:
    """A path typed after --set may also start from the working folder, as the shell completes it."""
    context = info.context or {}
    typed = any(str(path) in assignment for assignment in context.get("overrides", ()))
    folders = [context.get("folder", "."), *(["."] if typed else [])]
    try:
        spellings = (path.expanduser(), Path(str(path).replace("\\", "/")))
        tried = [Path(folder, spelling).resolve() for folder in folders for spelling in spellings]
        found = list(dict.fromkeys(filter(Path.is_file, tried)))
    except (OSError, RuntimeError) as error:
        raise ValueError(f"cannot look for {path}: {error}") from None
    if not found:
        raise ValueError(f"there is no file {tried[0]}")
    if len(found) > 1:
        raise ValueError(f"{path} could be {found[0]} or {found[1]}; give its whole path")
    return found[0]


InputFile = Annotated[Path, AfterValidator(beside_the_scenario)]


class NamedClass:
    """A class in a user's file. Not a dataclass, which pydantic would take apart when it dumps a scenario."""

    def __init__(self, file: Path, name: str) -> None:
        self.file, self.name = file, name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NamedClass) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __str__(self) -> str:
        return f"{self.file}:{self.name}"


def save_scenario(scenario: BaseModel, folder: Path) -> Path:
    """Write scenario.yaml with every default filled in, and copy the files that it names to inputs/."""
    copies: dict[Path, str] = {}

    def portable(value: Any) -> Any:
        if isinstance(value, dict):
            copies.update(_together(value["custom"], value["beside"]) if "beside" in value else {})
            return {key: portable(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [portable(item) for item in value]
        if isinstance(value, NamedClass):
            return f"{portable(value.file)}:{value.name}"
        if isinstance(value, Path) and value not in copies:
            taken = f"inputs/{value.name}" in copies.values()
            copies[value] = f"inputs/{len(copies)}/{value.name}" if taken else f"inputs/{value.name}"
        return copies[value] if isinstance(value, Path) else value

    data = portable(scenario.model_dump(by_alias=True, exclude_none=True))
    for source, name in copies.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(data, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def _together(script: Path, beside: list[str]) -> dict[Path, str]:
    """A script's files keep their places relative to it."""
    files = [script, *(Path(os.path.normpath(script.parent / name)) for name in beside)]
    root = os.path.commonpath([file.parent for file in files])
    return {file: f"inputs/{file.relative_to(root).as_posix()}" for file in files}


def read_class(value: Any, info: ValidationInfo) -> NamedClass:
    file, _, name = str(value).strip().rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ValueError(f"expected FILE.py:CLASS, such as mine.py:MyClass, not {value!r}")
    return NamedClass(beside_the_scenario(Path(file), info), name)


def as_it_is(value: object) -> Any:
    """`save_scenario` writes it, once it knows where the file's copy is."""
    return value


Parameters = Annotated[dict[str, Any], WithJsonSchema({"type": "object"})]
UserClass = Annotated[
    NamedClass,
    PlainValidator(read_class),
    PlainSerializer(as_it_is),
    WithJsonSchema({"type": "string", "title": "FILE.py:CLASS"}),
]


def name_or_class(choices: Sequence[str]) -> tuple[Any, ...]:
    """Annotations for a key that takes one of ours by its name, or a user's class."""
    title = f"{', '.join(f'`{choice}`' for choice in choices)} or FILE.py:CLASS"

    def read(value: Any, info: ValidationInfo) -> str | NamedClass:
        if ".py" in str(value) or isinstance(value, NamedClass):
            return read_class(value, info)
        if not (name := spelled(value, choices)):
            raise ValueError(f"must be {title.replace('`', '')}, not {value!r}{did_you_mean(str(value), choices)}")
        return name

    schema = {"anyOf": [{"enum": list(choices)}, {"type": "string", "pattern": r"\.py:"}], "title": title}
    return PlainValidator(read), PlainSerializer(as_it_is), WithJsonSchema(schema)
