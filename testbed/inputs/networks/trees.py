"""JSON and XML, within the limits. Every number but a whole one stays text, as in the other formats.

XML becomes elements that know their lines. It expands no entity and opens no other file.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from testbed.inputs.limits import MAX_DEPTH, MAX_ITEMS
from testbed.inputs.networks.sketch import Tally
from testbed.inputs.problems import refusal
from testbed.inputs.text import Text

_TOO_DEEP = f"it is nested deeper than the limit of {MAX_DEPTH}"
_CHUNK = 2**20


def parse_json(text: Text) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            twice, _ = Counter(key for key, _ in pairs).most_common(1)[0]
            raise refusal(text.path, f"an object has the key {twice!r} twice")
        return found

    if sum(map(text.content.count, ",[{")) > MAX_ITEMS:
        raise refusal(text.path, f"it passes the limit of {MAX_ITEMS} JSON values")
    try:
        data = json.loads(
            text.content, object_pairs_hook=mapping, parse_int=_whole, parse_float=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise refusal(text.place(error.lineno), f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise refusal(text.path, _TOO_DEEP) from None
    level = [data]
    for _ in range(MAX_DEPTH):
        level = [item for value in level if isinstance(value, dict | list) for item in _items(value)]
    if level:
        raise refusal(text.path, _TOO_DEEP)
    return data


def objects_in(data: dict[str, Any], key: str, origin: object) -> list[tuple[str, dict[str, Any]]]:
    """Those of the list under a key, each with its place."""
    found = data.get(key) or []
    if not isinstance(found, list):
        raise refusal(f"{origin}: {key}", "expected a list")
    for index, item in enumerate(found):
        if not isinstance(item, dict):
            raise refusal(f"{origin}: {key}[{index}]", f"expected keys and values, not {item!r}")
    return [(f"{origin}: {key}[{index}]", item) for index, item in enumerate(found)]


def _whole(digits: str) -> int | str:
    return int(digits) if len(digits) < 20 else digits


def _items(value: dict[str, Any] | list[Any]) -> Any:
    return value.values() if isinstance(value, dict) else value


@dataclass(slots=True)
class Element:
    tag: str  # in lower case and with no namespace, as are the attributes' names
    line: int
    attributes: dict[str, str]
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, tag: str) -> Iterator["Element"]:
        """At any depth."""
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.all(tag)

    def find(self, tag: str) -> "Element | None":
        return next(self.all(tag), None)

    def text_of(self, tag: str) -> str:
        found = self.find(tag)
        return found.text if found else ""


def parse_xml(text: Text) -> Element:
    content = text.content
    if content.count("<") - content.count("</") + content.count('="') + content.count("='") > MAX_ITEMS:
        raise refusal(text.path, f"it passes the limit of {MAX_ITEMS} XML elements and attributes")
    # The text is decoded already, so the encoding that it declares no longer holds.
    content = re.sub(r"\A(\s*)<\?xml[^>\n]*\?>", r"\1", content)
    parser = create_parser(forbid_external=False)  # a DOCTYPE may name its DTD, which is never opened
    builder = _Builder(text, parser.getLineNumber)
    parser.setContentHandler(builder)
    try:
        for start in range(0, len(content), _CHUNK):
            parser.feed(content[start : start + _CHUNK])
        parser.close()
    except SAXParseException as error:
        cause = f"not valid XML: {error.getMessage()}"
        raise refusal(text.place(error.getLineNumber() or 1), cause) from None
    except DefusedXmlException:
        raise refusal(text.path, "it declares an XML entity, which is never expanded; remove its DOCTYPE") from None
    if not builder.open[0].children:
        raise refusal(text.path, "it has no XML element")
    return builder.open[0].children[0]


class _Builder(ContentHandler):
    def __init__(self, text: Text, line: Callable[[], int | None]) -> None:
        super().__init__()
        self._text, self._line, self._items = text, line, 0
        self._tally = Tally()
        self.open = [Element("", 0, {})]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        element = Element(_plain(name), self._line() or 1, {_plain(key): value for key, value in attrs.items()})
        self._items += 1 + len(attrs)  # a DOCTYPE can give every element attributes that the text does not show
        if len(self.open) > MAX_DEPTH or self._items > MAX_ITEMS:
            cause = f"it passes the limit of {MAX_DEPTH} levels, or of {MAX_ITEMS} XML elements and attributes"
            raise refusal(self._text.place(element.line), cause)
        self._tally.count(element.tag, self._text, element.line)
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        self.open[-1].pieces.append(content)

    def skippedEntity(self, name: str) -> None:
        raise refusal(self._text.place(self._line() or 1), f"&{name}; is an XML entity, which is never expanded")


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()
