"""A YAML file as plain data that remembers each key's line.

Every scalar stays text until the schema says what it is, so YAML's guesses (`NO` is false, `010` is 8,
`1:2` is 62) never apply.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from testbed.scenario.alternatives import rivals_of
from testbed.scenario.problems import Key, Problem, ScenarioError, key_text

_NULLS = ("", "~", "null")


class Document:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.problems: list[Problem] = []
        self._places: dict[Key, str] = {(): str(path)}
        try:
            text = path.read_text(encoding="utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
            raise ScenarioError(Problem((), f"cannot read it: {cause}", str(path))) from None
        data = self._parse(text, (), None)
        if not isinstance(data, dict):
            raise ScenarioError(Problem((), "expected keys and values, such as 'topology:'", str(path)))
        self.data: dict[str, Any] = data

    def override(self, assignment: str) -> None:
        """Apply KEY=VALUE, where KEY is dotted and VALUE is YAML."""
        place = f"--set {assignment}"
        dotted, equals, text = assignment.partition("=")
        key = tuple(part.strip() for part in dotted.split("."))
        if not equals or not all(key):
            raise ScenarioError(Problem((), "expected KEY=VALUE, such as consistency.level=3", place))
        section = self.data
        for depth, part in enumerate(key[:-1], 1):
            if section.get(part) is None:
                section[part], self._places[key[:depth]] = {}, place
            section = section[part]
            if not isinstance(section, dict):
                raise ScenarioError(Problem((), f"{key_text(key[:depth])} has no keys to set", place))
        self._places = {known: at for known, at in self._places.items() if known[: len(key)] != key}
        self._places[key] = place
        for rival in rivals_of(key):
            section.pop(rival, None)
        section[key[-1]] = self._parse(text, key, place)

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the problems raised inside the place of their key."""
        try:
            yield
        except ScenarioError as error:
            raise ScenarioError(*map(self._located, error.problems)) from None

    def _located(self, problem: Problem) -> Problem:
        key = problem.key
        while key not in self._places:
            key = key[:-1]
        return problem if problem.place else replace(problem, place=self._places[key])

    def _parse(self, text: str, key: Key, place: str | None) -> Any:
        try:
            node = yaml.compose(text, yaml.BaseLoader)
            return None if node is None else self._plain(node, key, place)
        except yaml.MarkedYAMLError as error:
            line = f"{self.path}:{error.problem_mark.line + 1}" if error.problem_mark else str(self.path)
            raise ScenarioError(Problem((), f"not valid YAML: {error.problem}", place or line)) from None
        except (yaml.YAMLError, RecursionError) as error:
            raise ScenarioError(Problem((), f"not valid YAML: {error}", place or str(self.path))) from None

    def _plain(self, node: yaml.Node, key: Key, place: str | None) -> Any:
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value.lower() in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._child(item, item, (*key, index), place) for index, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for name_node, value in node.value:
            name = str(name_node.value)
            if name in mapping:
                self.problems.append(Problem((*key, name), f"given twice, first at {self._places[*key, name]}"))
            mapping[name] = self._child(name_node, value, (*key, name), place)
        return mapping

    def _child(self, start: yaml.Node, value: yaml.Node, key: Key, place: str | None) -> Any:
        self._places[key] = place or f"{self.path}:{start.start_mark.line + 1}"
        return self._plain(value, key, place)
