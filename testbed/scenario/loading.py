"""From a file and its overrides to a checked Scenario."""

from collections.abc import Iterable
from pathlib import Path

from testbed.inputs.document import Document
from testbed.inputs.problems import refusal
from testbed.inputs.spelling import spelled
from testbed.inputs.text import Text
from testbed.inputs.validation import validate
from testbed.scenario.alternatives import rivals_of
from testbed.scenario.schema import Scenario


def is_a_sweep(document: Document) -> bool:
    keys = document.data
    return bool(spelled("base", keys) or spelled("axes", keys)) and not spelled("topology", keys)


def open_scenario(source: Path | Text, overrides: Iterable[str] = ()) -> Document:
    path = (document := Document.read(source)).path
    if is_a_sweep(document):
        raise refusal(path, "it is a sweep, and no scenario; give it to testbed sweep")
    if document.data.get(name := spelled("name", document.data) or "name") is None:
        document.data[name] = path.stem
    for assignment in overrides:
        document.override(assignment, rivals_of)
    return document


def load_scenario(path: Path, overrides: Iterable[str] = ()) -> Scenario:
    return scenario_in(open_scenario(path, overrides))


def scenario_in(document: Document) -> Scenario:
    return validate(Scenario, document).with_notes(document.notes)
