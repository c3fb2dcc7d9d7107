"""Checks a document against a model, and words what is wrong with it."""

import re
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from testbed.inputs.document import Document
from testbed.inputs.problems import MAX_SHOWN, Key, Problem, ScenarioError, did_you_mean
from testbed.inputs.spelling import spelled

M = TypeVar("M", bound=BaseModel)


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
