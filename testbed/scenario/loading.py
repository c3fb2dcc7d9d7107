"""From a file and its overrides to a checked Scenario."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from testbed.inputs.document import Document
from testbed.inputs.problems import MAX_SHOWN, Key, refusal
from testbed.inputs.section import M, Section, check, validate, written
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.text import Text
from testbed.scenario.controllers import ServiceSection
from testbed.scenario.engines import SimulationSection
from testbed.scenario.keys import rivals_of
from testbed.scenario.schema import Scenario


class _IncludedControllers(Section):
    service: ServiceSection | None = None


class _Included(Section):
    """No key here names a file, so it does not matter where this one is."""

    controllers: _IncludedControllers = written({})
    simulation: SimulationSection = written({})


def is_a_sweep(document: Document) -> bool:
    keys = document.data
    return bool(spelled("base", keys) or spelled("axes", keys)) and not spelled("topology", keys)


def open_scenario(source: Path | Text, overrides: Iterable[str] = ()) -> Document:
    path = (document := Document.read(source)).path
    if is_a_sweep(document):
        raise refusal(path, "it is a sweep, and no scenario; give it to testbed sweep")
    document.name_unless_named(path.stem)
    for assignment in overrides:
        document.override(assignment, rivals_of)
    return document


def load_scenario(path: Path, overrides: Iterable[str] = ()) -> Scenario:
    return scenario_in(open_scenario(path, overrides))


def scenario_in(document: Document) -> Scenario:
    scenario = validate(Scenario, document).with_notes(document.notes)
    if not scenario.include:
        return scenario
    # What a run saves has the keys themselves, and needs the file no more.
    included, controllers = validate(_Included, Document.read(scenario.include)), scenario.controllers
    controllers = controllers.model_copy(update={"service": _over(controllers.service, included.controllers.service)})
    simulation = _over(scenario.simulation, included.simulation)
    return scenario.model_copy(update={"include": None, "controllers": controllers, "simulation": simulation})


def _over(own: M | None, included: M | None) -> M | None:
    if not (own and included):
        return own or included
    return included.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})


def salvage(model: type[M], document: Document) -> tuple[M, dict[Key, Key]] | None:
    """The valid part of a faulty document, so that later checks can add their problems to the same report.

    With it come the `origins` of the list items that moved up.
    """
    faulty: set[Key] = set()
    while () not in faulty:
        origins: dict[Key, Key] = {}
        try:
            return check(model, _without(faulty, document.data, (), origins), document), origins
        except ValidationError as error:
            if error.error_count() > MAX_SHOWN:
                break
            for key in {document.as_written(original(details["loc"], origins)) for details in error.errors()}:
                while key in faulty and key:  # what held it cannot do without it
                    key = key[:-1]
                faulty.add(key)
    return None


def original(key: Key, origins: dict[Key, Key]) -> Key:
    """Undo the renumbering of list items that `salvage` caused."""
    found: Key = ()
    for part in key:
        found = (*found, origins.get(_loosely((*found, part)), (part,))[-1] if isinstance(part, int) else part)
    return found


def _loosely(key: Key) -> Key:
    return tuple(part if isinstance(part, int) else squashed(part) for part in key)


def _without(faulty: set[Key], data: Any, key: Key, origins: dict[Key, Key]) -> Any:
    if isinstance(data, dict):
        return {k: _without(faulty, v, (*key, k), origins) for k, v in data.items() if (*key, k) not in faulty}
    if not isinstance(data, list):
        return data
    kept = [index for index in range(len(data)) if (*key, index) not in faulty]
    origins.update({_loosely((*key, new)): (*key, old) for new, old in enumerate(kept) if new != old})
    return [_without(faulty, data[index], (*key, index), origins) for index in kept]
