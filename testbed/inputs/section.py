"""The base of every part of a scenario, and what is wrong with a document that does not fit one."""

import re
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from testbed.inputs.document import Document
from testbed.inputs.problems import MAX_SHOWN, Key, Problem, ScenarioError, did_you_mean
from testbed.inputs.spelling import spelled

M = TypeVar("M", bound=BaseModel)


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


def validate(model: type[M], document: Document) -> M:
    """Raise every problem at once, each with its place."""
    with document.locating():
        try:
            checked = check(model, document.data, document)
        except ValidationError as error:
            found = [_problem(model, details) for details in error.errors(include_url=False)[: MAX_SHOWN + 1]]
            raise ScenarioError(*document.problems, *dict.fromkeys(found)) from None
        if document.problems:
            raise ScenarioError(*document.problems)
        return checked


def check(model: type[M], data: Any, document: Document) -> M:
    return model.model_validate(data, context={"folder": document.path.parent, "overrides": document.overrides})


def _problem(model: type[BaseModel], details: ErrorDetails) -> Problem:
    key, kind, given = tuple(part for part in details["loc"] if part != "[key]"), details["type"], details["input"]
    shown = "nothing" if given is None else repr(given)
    if kind == "extra_forbidden":
        return Problem(key, _why_unknown(model, key))
    if kind == "missing":
        return Problem(key, "missing")
    if kind == "value_error":
        return Problem(key, str(details["ctx"]["error"]))
    if kind == "model_type":
        hint = "; put a space after the colon" if isinstance(given, str) and re.match(r"\w+:\S", given) else ""
        return Problem(key, f"expected keys and values ({', '.join(_fields_at(model, key))}), not {shown}{hint}")
    if kind in ("list_type", "tuple_type"):
        return Problem(key, f"expected a list, such as [a, b], not {shown}")
    hint = did_you_mean(str(given), re.findall(r"'(\w+)'", details["msg"])) if kind == "literal_error" else ""
    return Problem(key, f"{details['msg'].replace('Input should', 'must')}, not {shown}{hint}")


def _why_unknown(model: type[BaseModel], key: Key) -> str:
    word, known = str(key[-1]), _fields_at(model, key[:-1])
    if twin := spelled(word, known):
        return f"given twice, as another spelling of {twin}"
    if ":" in word:
        return "unknown key; put a space after the colon"
    if hint := did_you_mean(word, known):
        return f"unknown key{hint}"
    homes = [name for name, field in _fields_at(model, ()).items() if spelled(word, _fields_of(field.annotation))]
    return f"unknown key; {f'it belongs under {homes[0]}' if len(homes) == 1 else 'known: ' + ', '.join(known)}"


def _fields_at(model: type[BaseModel], key: Key) -> dict[str, FieldInfo]:
    fields = _fields_of(model)
    for part in key:
        if part in fields:
            fields = _fields_of(fields[str(part)].annotation) or fields
    return fields


def _fields_of(annotation: Any) -> dict[str, FieldInfo]:
    """Of the section that a type is or holds."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return {field.alias or name: field for name, field in annotation.model_fields.items()}
    return next(filter(None, map(_fields_of, get_args(annotation))), {})
