"""A user's own class, named in a scenario as FILE.py:CLASS."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from testbed.scenario.files import NamedClass, beside_the_scenario


def read_class(value: Any, info: ValidationInfo) -> NamedClass:
    file, _, name = str(value).strip().rpartition(":")
    if not file.endswith(".py") or not name.isidentifier():
        raise ValueError(f"expected FILE.py:CLASS, such as mine.py:MyClass, not {value!r}")
    return NamedClass(beside_the_scenario(Path(file), info), name)


def as_it_is(value: object) -> Any:
    """`save_scenario` writes it, once it knows where the file's copy is."""
    return value


UserClass = Annotated[
    NamedClass,
    PlainValidator(read_class),
    PlainSerializer(as_it_is),
    WithJsonSchema({"type": "string", "title": "FILE.py:CLASS"}),
]
