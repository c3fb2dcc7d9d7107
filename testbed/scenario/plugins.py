"""A user's own class, named in a scenario as FILE.py:CLASS."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from testbed.inputs.problems import did_you_mean
from testbed.inputs.spelling import spelled
from testbed.scenario.files import NamedClass, beside_the_scenario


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
