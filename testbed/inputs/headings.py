"""Which columns, or attributes, hold the ends of a link or a flow, and which hold figures in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from testbed.inputs.hints import Hints
from testbed.inputs.problems import did_you_mean
from testbed.inputs.spelling import spelled, squashed
from testbed.inputs.units import BANDWIDTH, DURATION, LENGTH, Dimension, split_multiple, split_quantity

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
# Units that mean nothing else, wherever in a heading they stand. `m`, `h` and `min` are not among them.
_CLEAR_UNITS = (
    (BANDWIDTH, re.compile(r"[kmgt]?(?:bps|b/s|bits?/s(?:ec)?)|[kmgt]bits?", re.IGNORECASE)),
    (DURATION, re.compile(r"[mnuμ]?s|[mu]?secs?|(?:milli|micro)?seconds?|minutes|hours", re.IGNORECASE)),
    (LENGTH, re.compile(r"km|miles|(?:kilo)?met(?:er|re)s", re.IGNORECASE)),
)
_FILLERS = re.compile("link|edge|line|fib(?:er|re)|flow|req(?:uest(?:ed)?)?|in|of|prop(?:agation)?|one|way|oneway")
# As in `Capacity (100 Mbps)`, `delay_10ms`, `Mbps x1000` and `Rate ('000)`.
_SCALE = re.compile(
    r"(?i)[(\[] ?(?:in )?[\d.,]+ ?[^\W\d]|(?<![a-z])[x\N{MULTIPLICATION SIGN}*] ?\d"
    r"|['\N{RIGHT SINGLE QUOTATION MARK}]000"
    r"|(?<![^\W_])(?:10+|0[.,]0*1)[ _]?[^\W\d_]|\b10 ?\^|\b1e-?\d|tenths|hundred|thousand|million|billion"
)
_SCALED = "scaled"  # in place of such a heading's unit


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


class Quantity(NamedTuple):
    key: str  # under the scenario's `columns` and `units`
    dimension: Dimension
    names: tuple[str, ...]
    signs: tuple[str, ...] = ()  # other words that show a column to be about it


@dataclass
class Meanings:
    found: dict[str, tuple[Quantity, str]] = field(default_factory=dict)  # by heading, with the unit if it has one
    # By the key of a quantity that no heading gives for certain: the heading that might, and what is unclear.
    doubts: dict[str, tuple[str, str]] = field(default_factory=dict)


def meanings_of(headings: Sequence[str], quantities: Sequence[Quantity], hints: Hints) -> Meanings:
    """The scenario's word counts first, then a usual heading, then one that only has more words around it."""
    meanings = Meanings()
    claimed = [*hints.ignored, *hints.columns.values()]
    free = [heading for heading in headings if not spelled(heading, claimed)]
    for quantity in quantities:
        if (named := hints.columns.get(quantity.key)) is not None:
            if heading := spelled(named, headings):
                dimension, unit, _ = _taken_apart(heading)
                unit = unit if dimension is quantity.dimension else ""
                meanings.found[heading] = quantity, _SCALED if _SCALE.search(_plain(heading)) else unit
            continue
        for read in (_usual_unit, _unit_among_words):
            if found := {h: (quantity, u) for h in free if (u := read(h, quantity, quantities)) is not None}:
                meanings.found |= found
                break
    given = {quantity.key for quantity, _ in meanings.found.values()} | hints.columns.keys()
    for quantity in (quantity for quantity in quantities if quantity.key not in given):
        if doubted := next((h for h in free if h not in meanings.found and _might_be(h, quantity)), None):
            meanings.doubts[quantity.key] = doubted, doubt(doubted, quantity, hints)
    return meanings


def doubt(heading: str, quantity: Quantity, hints: Hints) -> str:
    keys = f"{hints.section}.columns"
    return f"the column {heading!r} is not understood; set {keys}.{quantity.key} to it, or list it in {keys}.ignore"


def read_figure(cell: str, quantity: Quantity, unit: str, hints: Hints, point: str | None, usual: str = "") -> float:
    """`unit` is the heading's, and `usual` the format's. Raises ValueError, with the cause."""
    dimension, (factor, given) = quantity.dimension, split_multiple(hints.units.get(quantity.key, ""))
    key = f"{hints.section}.units.{quantity.key}"
    if unit == _SCALED and not (unit := given):
        raise ValueError(f"the heading seems to scale its figures; give what 1 stands for, factor and unit, as {key}")
    if unit and given and dimension.size_of(unit) != dimension.size_of(given):
        raise ValueError(f"the file says {unit}, but {key} says {given}")
    unit, parts = unit or given or usual, split_quantity(cell)
    if not unit and parts and not parts[1] and parts[0].strip("0.,"):
        raise ValueError(f"{cell} has no unit; give the file's unit as {key}")
    return float(dimension.parse(cell, unit, point) * (1 if parts and parts[1] else factor))


def _usual_unit(heading: str, quantity: Quantity, _: Sequence[Quantity]) -> str | None:
    """Of a heading such as `delay_ms` or `Delay (ms)`; empty if it has none; None if it is another's."""
    for name in quantity.names:
        pattern = r"[\s_-]*".join(name) + r"[\s_,/(\[-]*(?:in[\s_]+)?(.*?)[\s)\]]*"
        if match := re.fullmatch(pattern, _plain(heading), re.IGNORECASE):
            try:
                if not match[1] or quantity.dimension.size_of(match[1]):
                    return match[1]
            except ValueError:  # bytes or bits, as reading a figure will say
                return match[1] if quantity.dimension is BANDWIDTH else None
    return None


def _unit_among_words(heading: str, quantity: Quantity, quantities: Sequence[Quantity]) -> str | None:
    """The same for `link_capacity_mbps`, and for `Mbps` where only one quantity has such a unit."""
    dimension, unit, words = _taken_apart(heading)
    rest = "".join(word for word in words if not _FILLERS.fullmatch(word))
    alone = not rest and [other for other in quantities if other.dimension is dimension] == [quantity]
    return unit if alone or (rest in quantity.names and dimension in (None, quantity.dimension)) else None


def _might_be(heading: str, quantity: Quantity) -> bool:
    dimension, _, words = _taken_apart(heading)
    if dimension:
        return dimension is quantity.dimension
    known = [name for name in (*quantity.names, *quantity.signs) if name not in ("t", "at")]
    misspelt = bool(words) and did_you_mean(words[0], [quantity.key], cutoff=0.8)
    return bool(misspelt or set(known) & set(words)) and words[-1] not in ("unit", "units")


def _taken_apart(heading: str) -> tuple[Dimension | None, str, list[str]]:
    """Any clear unit in it, and its other words."""
    text = re.sub(r"(?i)(?<=bit)s?[\s_](?:per[\s_])?s(?:ec(?:ond)?)?(?![a-z])", "/s", _plain(heading))
    words = re.findall(r"[^\W_]+(?:/s(?:ec)?\b)?", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", text))
    for word in words:
        for dimension, units in _CLEAR_UNITS:
            if units.fullmatch(word):
                return dimension, word, [squashed(other) for other in words if other != word]
    return None, "", list(map(squashed, words))


def _plain(heading: str) -> str:
    return unicodedata.normalize("NFKC", heading).strip()[:100]
