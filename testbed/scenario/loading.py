"""From a file and its overrides to a checked Scenario."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from testbed.scenario.document import Document
from testbed.scenario.problems import Key, Problem, ScenarioError, did_you_mean
from testbed.scenario.schema import Scenario

M = TypeVar("M", bound=BaseModel)


def open_scenario(path: Path, overrides: Iterable[str] = ()) -> Document:
    document = Document(path)
    document.data.setdefault("name", path.stem)
    for assignment in overrides:
        document.override(assignment)
    return document


def load_scenario(path: Path, overrides: Iterable[str] = ()) -> Scenario:
    return validate(Scenario, open_scenario(path, overrides))


def validate(model: type[M], document: Document) -> M:
    """Raise every problem at once, each with its place."""
    with document.locating():
        try:
            checked = model.model_validate(document.data, context={"folder": document.path.parent})
        except ValidationError as error:
            found = [_problem(model, details) for details in error.errors()]
            raise ScenarioError(*document.problems, *found) from None
        if document.problems:
            raise ScenarioError(*document.problems)
        return checked


def _problem(model: type[BaseModel], details: ErrorDetails) -> Problem:
    key, kind, given = details["loc"], details["type"], details["input"]
    if kind == "extra_forbidden":
        known = _keys_at(model, key[:-1])
        return Problem(key, "unknown key" + (did_you_mean(str(key[-1]), known) or f"; known: {', '.join(known)}"))
    if kind == "missing":
        return Problem(key, "missing")
    if kind == "value_error":
        return Problem(key, str(details["ctx"]["error"]))
    if kind == "model_type":
        return Problem(key, f"expected keys and values ({', '.join(_keys_at(model, key))}), not {given!r}")
    return Problem(key, f"{details['msg'].replace('Input should', 'must')}, not {given!r}")


def _keys_at(model: type[BaseModel], key: Key) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, part in enumerate(key):
        if part in fields and (inner := _section_in(fields[str(part)].annotation)):
            return _keys_at(inner, key[depth + 1 :])
    return list(fields)


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
