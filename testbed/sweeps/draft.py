"""A cell's scenario while it is put together, with each key's place in whichever file gave it."""

import json
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, Self

from testbed.inputs.document import Document
from testbed.inputs.problems import Key, ScenarioError
from testbed.inputs.spelling import spelled
from testbed.scenario.alternatives import rivals_of


class Setting(NamedTuple):
    key: str  # dotted
    value: Any
    place: str


class Draft(Document):
    def place_of(self, *key: str | int) -> str:
        return self.place(key)

    def name_unless_named(self, name: str) -> None:
        key = spelled("name", self.data) or "name"
        if self.data.get(key) is None:
            self.data[key] = name

    def section(self, name: str) -> Self:
        """One top-level key's mapping, as a document of its own."""
        inner, (written,) = copy(self), self.as_written((name,))
        inner.data = self.data[str(written)]
        inner._places = {key[1:]: place for key, place in self._places.items() if key[:1] == (written,)}
        return inner

    def changed(self, settings: list[Setting]) -> Self:
        draft = deepcopy(self)
        for setting in settings:
            draft._apply(setting)
        return draft

    def _apply(self, setting: Setting) -> None:
        before: dict[Key, str] = dict(self._places)
        try:
            self.override(f"{setting.key}={json.dumps(setting.value, ensure_ascii=False)}", rivals_of)
        except ScenarioError as error:
            raise ScenarioError(*(replace(problem, place=setting.place) for problem in error.problems)) from None
        self.overrides.pop()  # it was not typed, so its paths do not start from the working folder
        self._places = {
            key: place if before.get(key) == place else setting.place for key, place in self._places.items()
        }
