"""What can be wrong with a scenario, and where."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from testbed.errors import InputError

Key = tuple[str | int, ...]
MAX_SHOWN = 30


def key_text(key: Key) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")


def did_you_mean(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].lower(), by_lower, n=1, cutoff=cutoff)
    return f"; did you mean {by_lower[close[0]]!r}?" if close else ""


@dataclass(frozen=True)
class Problem:
    key: Key
    cause: str
    place: str = ""  # "file:line", or the option that set the key

    def __str__(self) -> str:
        return ": ".join(part for part in (self.place, key_text(self.key), self.cause) if part)


class Missing(Problem):
    """A name that refers to nothing."""


class ScenarioError(InputError):
    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = [_shortened(str(problem)) for problem in self.problems[:MAX_SHOWN]]
        return "\n".join([*lines, *(["and more"] if len(self.problems) > MAX_SHOWN else [])])


def refusal(place: object, cause: str) -> ScenarioError:
    return ScenarioError(Problem((), cause, str(place)))


def _shortened(line: str) -> str:
    """A message quotes the input, which may be long or hold control characters."""
    line = line if len(line) <= 700 else f"{line[:450]} ... {line[-200:]}"
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
