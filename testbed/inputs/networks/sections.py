"""Link tables whose file also has headed sections of other things, such as nodes and their coordinates."""

import re
from dataclasses import replace

from testbed.inputs.end_headings import ends_named
from testbed.inputs.text import Text
from testbed.wording import counted


def _heading(one: str, many: str) -> re.Pattern[str]:
    """Only a plural takes a count, since `router 1` could be a link."""
    return re.compile(rf"[\W_]{{0,80}}(?:{one}|(?:{many})[\W_]{{0,9}}\d{{0,9}})(?:[ _]?list)?[\W_]{{0,80}}", re.I)


_LINKS = _heading("link|edge|arc", "links|edges|arcs|connections")
_OTHERS = _heading("node|vertex|switch|router", "nodes|vertices|switches|routers|demands|coordinates")
_NODE_HEADER = re.compile(
    r'[#% "]{0,9}(?:node[_ ]?)?(?:id|name|node|label)[",;\t| ]{1,9}(?:name|label|x|lon|lat|longitude|latitude)\b', re.I
)
_SEPARATORS = re.compile(r'[",;\t| #%]+')


def without_other_sections(text: Text, notes: list[str]) -> tuple[Text, bool]:
    """Their lines are left empty, so that the others keep their numbers. Also whether the links have a heading."""
    lines, headings, others, within = text.content.split("\n"), [], [], False
    for number, line in enumerate(lines):
        names_ends = (within or _NODE_HEADER.match(line)) and ends_named(_SEPARATORS.split(line[:2000]))
        if _OTHERS.fullmatch(line) or (_NODE_HEADER.match(line) and not names_ends):
            headings.append(number)
            within = True
        elif _LINKS.fullmatch(line):
            headings.append(number)
            within = False
        elif names_ends:
            within = False
        elif within and _has_data(line):
            others.append(number)
    only_comments = not any(_has_data(lines[number]) for number in headings)
    if len(headings) + len(others) >= sum(map(_has_data, lines)) + sum(not _has_data(lines[n]) for n in headings):
        others = []  # they were counts, such as `nodes 4`
    elif only_comments and not _are_nodes([lines[number] for number in others]):
        others = []  # such as `# switches`, above the links between them
    if others:
        notes.append(
            f"took {counted(len(others), 'line')} of {text.path.name} for nodes or demands, and read only the links"
        )
    headed = any(_LINKS.fullmatch(lines[number]) and (others or _has_data(lines[number])) for number in headings)
    for number in (*headings, *others):
        lines[number] = ""
    return replace(text, content="\n".join(lines)), headed


def _has_data(line: str) -> bool:
    return bool(line.strip(" \t,;|")) and not line.lstrip().startswith(("#", "%", "//"))


def _are_nodes(lines: list[str]) -> bool:
    """Each names a new node, and then gives nothing, or two coordinates."""
    rows = [_SEPARATORS.split(line.strip(' \t,;|"')) for line in lines]
    placed = all(len(row) == 1 or sum(bool(re.fullmatch(r"-?[\d.]+", cell)) for cell in row[1:]) >= 2 for row in rows)
    return placed and len({row[0] for row in rows}) == len(rows)
