"""The values of the keys that say where controllers are, and how far from each other and from the switches."""

from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from testbed.inputs.limits import MAX_CONTROLLERS
from testbed.inputs.spelling import spelled
from testbed.inputs.units import DURATION, split_quantity
from testbed.scenario.files import as_it_is
from testbed_controllers.conditions import Matrix

Best = Literal["best_mean", "best_worst"]
Rule = Literal["in_turn", "nearest"]
_BEST: tuple[Best, ...] = ("best_mean", "best_worst")
_RULES: tuple[Rule, ...] = ("in_turn", "nearest")
_LONGEST_CHANNEL_S = 1  # beyond it, a switch gives up on its handshake


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


def _durations(rows: Any) -> Matrix:
    return tuple(tuple(float(DURATION.parse(cell)) for cell in row) for row in rows)


def _read_delay(value: Any) -> float | Matrix:
    if not _is_list(value):
        return float(DURATION.parse(value))
    if not all(_is_list(row) and len(row) == len(value) for row in value):
        raise ValueError("a matrix of delays must be square, such as [[0, 5ms], [5ms, 0]]")
    matrix = _durations(value)
    if any(row[index] for index, row in enumerate(matrix)):
        raise ValueError("the delay from a controller to itself must be 0")
    return matrix


def _read_channel_delay(value: Any) -> float | Matrix | str:
    if spelled(value, ["distance"]):
        return "distance"
    if not _is_list(value) and split_quantity(value) is None:
        raise ValueError(f"expected distance, a duration such as 5ms, or a matrix of them, not {value!r}")
    rows = value if _is_list(value) else [[value]]
    if not (rows and all(_is_list(row) and row and len(row) == len(rows[0]) for row in rows)):
        raise ValueError(
            "a matrix has a row for each switch, with a delay for each controller, as in [[1ms, 9ms], ...]"
        )
    if max(map(max, matrix := _durations(rows))) > _LONGEST_CHANNEL_S:
        raise ValueError(f"it may be at most {_LONGEST_CHANNEL_S}s")
    return matrix if _is_list(value) else matrix[0][0]


def _write_delay(delay: float | Matrix | str) -> Any:
    if isinstance(delay, tuple):
        return [list(map(DURATION.write, row)) for row in delay]
    return delay if isinstance(delay, str) else DURATION.write(delay)


def _names(value: Any) -> list[str]:
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in value):
        raise ValueError("expected a list of names, such as [s1, s5]")
    return list(map(str, value))


def _read_places(value: Any) -> list[str] | str:
    if not _is_list(value):
        if best := spelled(value, _BEST):
            return best
        raise ValueError(f"expected best_mean, best_worst or a list of switches such as [s1, s5], not {value!r}")
    if not 0 < len(value) <= MAX_CONTROLLERS:
        raise ValueError(f"list 1 to {MAX_CONTROLLERS} switches, not {len(value)}")
    return _names(value)


def _read_assignment(value: Any) -> dict[str, list[str]] | str:
    if isinstance(value, dict):
        return {str(name): _names(own if _is_list(own) else [own]) for name, own in value.items()}
    if rule := spelled(value, _RULES):
        return rule
    raise ValueError(f"expected in_turn, nearest or each controller's switches, as in {{c1: [s1, s2]}}, not {value!r}")


def _schema(title: str, *examples: str, kinds: tuple[str, ...] = ("string", "array")) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": list(kinds)}, {"const": 0}], "title": title, "examples": list(examples)})


Delay = Annotated[
    float | Matrix,
    PlainValidator(_read_delay),
    PlainSerializer(_write_delay),
    _schema("a duration, or a matrix of them", "5ms"),
]
ChannelDelay = Annotated[
    float | Matrix | Literal["distance"],
    PlainValidator(_read_channel_delay),
    PlainSerializer(_write_delay),
    _schema("a duration, a matrix of them, or `distance`", "5ms", "distance"),
]
Places = Annotated[
    list[str] | Best,
    PlainValidator(_read_places),
    PlainSerializer(as_it_is),
    WithJsonSchema(
        {"type": ["string", "array"], "title": "a list of switches, `best_mean` or `best_worst`", "examples": [*_BEST]}
    ),
]
Assignment = Annotated[
    dict[str, list[str]] | Rule,
    PlainValidator(_read_assignment),
    PlainSerializer(as_it_is),
    WithJsonSchema(
        {
            "type": ["string", "object"],
            "title": "`in_turn`, `nearest`, or switches by controller",
            "examples": [*_RULES],
        }
    ),
]
