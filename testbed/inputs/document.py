"""A YAML file as plain data that remembers each key's line."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from testbed.inputs.limits import MAX_DEPTH, MAX_YAML_MB
from testbed.inputs.problems import Key, Problem, ScenarioError, key_text, refusal
from testbed.inputs.spelling import spelled
from testbed.inputs.text import Text, read_text
from testbed.inputs.yaml_tree import Node, YamlError, parse_yaml


class Document:
    def __init__(self, text: Text) -> None:
        self.path = path = text.path
        self._place_of_line = text.place
        if len(text.content) > MAX_YAML_MB * 10**6:  # a topology file is read before its format is known
            raise refusal(path, f"it is larger than the limit of {MAX_YAML_MB} MB")
        self.problems: list[Problem] = []
        self.overrides: list[str] = []
        self._places: dict[Key, str] = {(): str(path)}
        self.notes, data = text.notes, self._parse(text.content, (), None)
        if not isinstance(data, dict):
            found = "it is empty" if data is None else "it has no keys"
            raise refusal(path, f"{found}; expected keys and values, such as 'topology:'")
        self.data: dict[str, Any] = data

    @classmethod
    def read(cls, source: Path | Text) -> Self:
        return cls(source if isinstance(source, Text) else read_text(source, MAX_YAML_MB))

    def override(self, assignment: str, rivals_of: Callable[[Key], Iterable[str]]) -> None:
        """Apply KEY=VALUE, where KEY is dotted, such as `traffic.phases[0].rate`, and VALUE is YAML.

        `rivals_of` gives the keys beside it that it replaces.
        """
        place = f"--set {assignment}"
        dotted, equals, text = assignment.partition("=")
        words = [word.strip() for word in re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")]
        if not equals or not all(words) or len(words) > MAX_DEPTH:
            raise refusal(place, "expected KEY=VALUE, such as consistency.level=3")
        self.overrides.append(assignment)
        key: Key = ()
        section: Any = self.data
        for word in words:
            part = _entry(section, word)
            if part is None and not isinstance(section, dict):
                what = f"items 0 to {len(section) - 1}" if isinstance(section, list) and section else "no keys to set"
                raise refusal(place, f"{key_text(key)} has {what}")
            part = word if part is None else part
            key = (*key, part)
            if len(key) == len(words):
                self._places = {known: at for known, at in self._places.items() if known[: len(key)] != key}
                section[part], self._places[key] = self._parse(text, key, place), place
            elif isinstance(section, dict) and section.get(part) is None:
                section[part], self._places[key] = {}, place
            if section[part] is not None and isinstance(section, dict):
                for rival in rivals_of(key):
                    section.pop(_entry(section, rival), None)
            section = section[part]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give the problems raised inside the place of their key."""
        try:
            yield
        except ScenarioError as error:
            raise ScenarioError(*map(self._located, error.problems)) from None

    def as_written(self, key: Key) -> Key:
        """As much of a key as the file has, in the file's spelling."""
        found: Key = ()
        section: Any = self.data
        for word in key:
            if (part := _entry(section, word)) is None:
                break
            found, section = (*found, part), section[part]
        return found

    def place(self, key: Key) -> str:
        """Where the key was given, or else the nearest section around it."""
        key = self.as_written(key)
        while key not in self._places:
            key = key[:-1]
        return self._places[key]

    def _located(self, problem: Problem) -> Problem:
        return problem if problem.place else replace(problem, place=self.place(problem.key))

    def _parse(self, text: str, key: Key, place: str | None) -> Any:
        try:
            return self._plain(parse_yaml(text), key, place)
        except YamlError as error:
            raise refusal(place or self._place_of_line(error.line), error.cause) from None

    def _plain(self, node: Node, key: Key, place: str | None) -> Any:
        if isinstance(node.value, list):
            return [self._child(item, item, (*key, index), place) for index, item in enumerate(node.value)]
        if not isinstance(node.value, tuple):
            return node.value
        mapping: dict[str, Any] = {}
        for name_node, value in _merged(node):
            name = name_node.value
            if not isinstance(name, str):
                raise YamlError(name_node.line, "a key must be a word")
            if name in mapping:
                again = place or self._place_of_line(name_node.line)
                self.problems.append(Problem((*key, name), f"given twice, first at {self._places[*key, name]}", again))
            else:
                mapping[name] = self._child(name_node, value, (*key, name), place)
        return mapping

    def _child(self, start: Node, value: Node, key: Key, place: str | None) -> Any:
        self._places[key] = place or self._place_of_line(start.line)
        return self._plain(value, key, place)


def _entry(section: Any, word: str | int) -> Any:
    """The key or index of `section` that the word stands for, if it has one."""
    if isinstance(section, dict):
        return word if word in section else spelled(word, section)
    if isinstance(section, list) and re.fullmatch(r"\d{1,9}", str(word)) and int(word) < len(section):
        return int(word)
    return None


def _merged(mapping: Node) -> list[tuple[Node, Node]]:
    """Its own entries, then those that `<<` brings in and it does not have."""
    if not isinstance(mapping.value, tuple):
        raise YamlError(mapping.line, "<< takes keys and values, such as <<: *defaults")
    entries = [(name, value) for name, value in mapping.value if name.value != "<<"]
    taken = {str(name.value) for name, _ in entries}
    for merge in (value for name, value in mapping.value if name.value == "<<"):
        for source in merge.value if isinstance(merge.value, list) else [merge]:
            brought = [(name, value) for name, value in _merged(source) if str(name.value) not in taken]
            taken.update(str(name.value) for name, _ in brought)
            entries += brought
    return entries
