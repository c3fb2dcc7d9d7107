"""Which two headings name the ends of a link or a flow."""

import re
from collections.abc import Sequence

from testbed.inputs.spelling import squashed

_NOUN = (
    "node|switch|sw|router|device|site|city|host|pop|vertex|dpid|endpoint|end|side|id|index|idx|name|label|number|no"
)
_PLAIN = ("source|src|from|origin|ingress", "target|destination|dest|dst|to|egress|sink")
# These need a noun, as in node_a, since alone they could be switches or times.
_WITH_A_NOUN = [
    ("a", "b|z"),
    ("1", "2"),
    ("u", "v"),
    ("i", "j"),
    ("start", "end"),
    ("tail", "head"),
    ("left", "right"),
    ("local", "remote|peer|neighbou?r"),
]
_PAIRS = [
    [re.compile(f"((?:{_NOUN}){{0,2}})(?:{side})((?:{_NOUN}){{0,2}})") for side in sides]
    for sides in (_PLAIN, *_WITH_A_NOUN)
]


def source_named(headings: Sequence[str]) -> tuple[int, int] | None:
    """The plainest heading of a flow's source, twice."""
    matches = ((_PAIRS[0][0].fullmatch(word), at) for at, word in enumerate(_words(headings)))
    found = min(((len(match[1] + match[2]), at) for match, at in matches if match), default=None)
    return found and (found[1], found[1])


def _words(headings: Sequence[str]) -> list[str]:
    return [re.sub(r"[.()\[\]]", "", squashed(heading[:40])) for heading in headings[:200]]


def ends_named(headings: Sequence[str]) -> tuple[int, int] | None:
    """Of several pairs, such as src and dst beside src_name and dst_name, the plainest."""
    words = _words(headings)
    for sides in _PAIRS:
        firsts, seconds = (
            {
                match[1] + match[2]: at
                for at, word in reversed(list(enumerate(words)))
                if (match := side.fullmatch(word))
            }
            for side in sides
        )
        shared = [noun for noun in firsts if noun in seconds and (noun or sides is _PAIRS[0])]
        if shared:
            noun = min(shared, key=lambda noun: (bool(noun), firsts[noun]))
            return firsts[noun], seconds[noun]
        if sides is _PAIRS[0] and len(firsts) == len(seconds) == 1:
            return min(firsts.values()), min(seconds.values())
    return None
