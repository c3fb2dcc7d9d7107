"""A YAML file as plain data that remembers each key's line.

Every scalar stays text until the schema says what it is, so YAML's guesses (`NO` is false, `010` is 8, `1:2` is 62)
never apply. The tree is built from the parser's events, so that the limits hold before any memory is spent.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import yaml

from testbed.inputs.limits import MAX_DEPTH, MAX_VALUES, MAX_YAML_MB
from testbed.inputs.problems import Key, Problem, ScenarioError, key_text, refusal
from testbed.inputs.spelling import spelled
from testbed.inputs.text import Text, read_text

_NULLS = ("", "~", "null")
_HARMLESS_TAGS = (None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")))
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class _Node(NamedTuple):
    line: int
    value: "str | list[_Node] | tuple[tuple[_Node, _Node], ...] | None"  # a tuple is a mapping, whose keys may repeat
    size: int = 1
    height: int = 1


class _YamlError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


def _parse_yaml(text: str) -> _Node:
    if not re.search(r"(?m)^\t* +[^\s#]", text):  # indented with tabs alone, which has only one meaning
        text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
    try:
        return _Builder(yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        source = "".join(text.split("\n", line + 1)[line : line + 1])
        cause = f"not valid YAML: {error.problem}"
        if "nesting depth" in cause:  # libyaml looks ahead, and can meet a limit of its own first
            cause = _TOO_DEEP
        elif re.match(r" *\t", source):
            cause += "; indent with spaces, not tabs"
        elif error.context_mark and error.context_mark.line != line:
            cause += f" {error.context} from line {error.context_mark.line + 1}"
        elif "mapping values" in cause:
            cause += "; check the indentation, put a space after each key's colon, and quote text that holds ': '"
        raise _YamlError(line + 1, cause) from None
    except (yaml.YAMLError, UnicodeError):
        odd = next((at for at, letter in enumerate(text) if not (letter.isprintable() or letter in "\t\n")), 0)
        raise _YamlError(text.count("\n", 0, odd) + 1, f"not valid YAML: it holds {text[odd]!r}") from None


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str | None, _Node] = {}
        self._values = 0

    def document(self) -> _Node:
        found = _Node(1, None)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (node := self._node(event, 0)).value is not None:
                if found.value is not None:
                    raise _YamlError(node.line, "a second document starts here, after '---'; a file holds one")
                found = node
        return found

    def _node(self, event: yaml.NodeEvent, depth: int) -> _Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        known = self._anchors.get(event.anchor) if isinstance(event, yaml.AliasEvent) else _Node(line, None)
        if known is None:
            raise _YamlError(line, f"*{event.anchor} refers to no earlier &{event.anchor}; quote it if it is text")
        self._values += known.size
        if self._values > MAX_VALUES:
            raise _YamlError(line, f"with its aliases expanded, it passes the limit of {MAX_VALUES} values")
        if depth + known.height > MAX_DEPTH:
            raise _YamlError(line, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return known
        if (tag := getattr(event, "tag", None)) not in _HARMLESS_TAGS:
            raise _YamlError(line, f"the YAML tag {tag} is not read; quote it if it is text")
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(line, None if not (event.style or tag) and event.value.lower() in _NULLS else event.value)
        else:
            items = []
            while isinstance(inner := next(self._events), yaml.NodeEvent):
                items.append(self._node(inner, depth + 1))
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            node = _Node(
                line,
                tuple(zip(items[::2], items[1::2], strict=True)) if is_mapping else items,
                1 + sum(item.size for item in items),
                1 + max((item.height for item in items), default=0),
            )
        self._anchors[event.anchor] = node
        return node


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

    def name_unless_named(self, name: str) -> None:
        key = spelled("name", self.data) or "name"
        if self.data.get(key) is None:
            self.data[key] = name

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
            return self._plain(_parse_yaml(text), key, place)
        except _YamlError as error:
            raise refusal(place or self._place_of_line(error.line), error.cause) from None

    def _plain(self, node: _Node, key: Key, place: str | None) -> Any:
        if isinstance(node.value, list):
            return [self._child(item, item, (*key, index), place) for index, item in enumerate(node.value)]
        if not isinstance(node.value, tuple):
            return node.value
        mapping: dict[str, Any] = {}
        for name_node, value in _merged(node):
            name = name_node.value
            if not isinstance(name, str):
                raise _YamlError(name_node.line, "a key must be a word")
            if name in mapping:
                again = place or self._place_of_line(name_node.line)
                self.problems.append(Problem((*key, name), f"given twice, first at {self._places[*key, name]}", again))
            else:
                mapping[name] = self._child(name_node, value, (*key, name), place)
        return mapping

    def _child(self, start: _Node, value: _Node, key: Key, place: str | None) -> Any:
        self._places[key] = place or self._place_of_line(start.line)
        return self._plain(value, key, place)


def _entry(section: Any, word: str | int) -> Any:
    """The key or index of `section` that the word stands for, if it has one."""
    if isinstance(section, dict):
        return word if word in section else spelled(word, section)
    if isinstance(section, list) and re.fullmatch(r"\d{1,9}", str(word)) and int(word) < len(section):
        return int(word)
    return None


def _merged(mapping: _Node) -> list[tuple[_Node, _Node]]:
    """Its own entries, then those that `<<` brings in and it does not have."""
    if not isinstance(mapping.value, tuple):
        raise _YamlError(mapping.line, "<< takes keys and values, such as <<: *defaults")
    entries = [(name, value) for name, value in mapping.value if name.value != "<<"]
    taken = {str(name.value) for name, _ in entries}
    for merge in (value for name, value in mapping.value if name.value == "<<"):
        for source in merge.value if isinstance(merge.value, list) else [merge]:
            brought = [(name, value) for name, value in _merged(source) if str(name.value) not in taken]
            taken.update(str(name.value) for name, _ in brought)
            entries += brought
    return entries
