"""The base of every part of a scenario."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic.fields import FieldInfo

from testbed.inputs.spelling import spelled


class Section(BaseModel):
    """Defaults are written as a user would write them. A field's docstring is its entry in the reference."""

    model_config = ConfigDict(extra="forbid", frozen=True, validate_default=True, use_attribute_docstrings=True)

    @classmethod
    def fields_by_key(cls) -> dict[str, FieldInfo]:
        return {field.alias or name: field for name, field in cls.model_fields.items()}

    @classmethod
    def implied(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Defaults that depend on which other keys are given."""
        return {}

    @model_validator(mode="before")
    @classmethod
    def _as_meant(cls, data: Any) -> Any:
        """Case and spacing do not matter in keys and choices, and a key with no value has its default."""
        if not isinstance(data, dict):
            return data
        fields, given = cls.fields_by_key(), {}
        for word, value in data.items():
            key = word if word in fields else spelled(word, fields)
            if key is None or (key != word and (key in data or key in given)):
                given[word] = value  # unknown, or a second spelling: either way it is reported
            elif value is not None:
                choice = spelled(value, choices_in(fields[key].annotation)) if isinstance(value, str) else None
                given[key] = choice or value
        return cls.implied(given) | given


def choices_in(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [choice for choice in get_args(annotation) if isinstance(choice, str)]
    return [choice for inner in get_args(annotation) for choice in choices_in(inner)]


def written(default: object) -> Any:
    """A default in the form that a user would write, which validation turns into the field's type."""
    return default
