"""YAML as text, lists and mappings that know their lines.

Every scalar stays text until the schema says what it is, so YAML's guesses (`NO` is false, `010` is 8, `1:2` is 62)
never apply. The tree is built from the parser's events, so that the limits hold before any memory is spent.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import yaml

from testbed.inputs.limits import MAX_DEPTH, MAX_VALUES

_NULLS = ("", "~", "null")
_HARMLESS_TAGS = (None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")))
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Node(NamedTuple):
    line: int
    value: "str | list[Node] | tuple[tuple[Node, Node], ...] | None"  # a tuple is a mapping, whose keys may repeat
    size: int = 1
    height: int = 1


class YamlError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


def parse_yaml(text: str) -> Node:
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
        raise YamlError(line + 1, cause) from None
    except (yaml.YAMLError, UnicodeError):
        odd = next((at for at, letter in enumerate(text) if not (letter.isprintable() or letter in "\t\n")), 0)
        raise YamlError(text.count("\n", 0, odd) + 1, f"not valid YAML: it holds {text[odd]!r}") from None


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str | None, Node] = {}
        self._values = 0

    def document(self) -> Node:
        found = Node(1, None)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (node := self._node(event, 0)).value is not None:
                if found.value is not None:
                    raise YamlError(node.line, "a second document starts here, after '---'; a file holds one")
                found = node
        return found

    def _node(self, event: yaml.NodeEvent, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        known = self._anchors.get(event.anchor) if isinstance(event, yaml.AliasEvent) else Node(line, None)
        if known is None:
            raise YamlError(line, f"*{event.anchor} refers to no earlier &{event.anchor}; quote it if it is text")
        self._values += known.size
        if self._values > MAX_VALUES:
            raise YamlError(line, f"with its aliases expanded, it passes the limit of {MAX_VALUES} values")
        if depth + known.height > MAX_DEPTH:
            raise YamlError(line, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return known
        if (tag := getattr(event, "tag", None)) not in _HARMLESS_TAGS:
            raise YamlError(line, f"the YAML tag {tag} is not read; quote it if it is text")
        if isinstance(event, yaml.ScalarEvent):
            node = Node(line, None if not (event.style or tag) and event.value.lower() in _NULLS else event.value)
        else:
            items = []
            while isinstance(inner := next(self._events), yaml.NodeEvent):
                items.append(self._node(inner, depth + 1))
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            node = Node(
                line,
                tuple(zip(items[::2], items[1::2], strict=True)) if is_mapping else items,
                1 + sum(item.size for item in items),
                1 + max((item.height for item in items), default=0),
            )
        self._anchors[event.anchor] = node
        return node
