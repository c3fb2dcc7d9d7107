"""What is kept of each night: nights/NUMBER.json, which is all that later nights need."""

import json
from pathlib import Path
from typing import Annotated

import msgspec

from testbed.results.files import read_json
from testbed.results.terms import Terms
from testbed.writing import write_whole, writing_to

FORMAT = 1
Repeats = Annotated[list[Annotated[float, msgspec.Meta(gt=0, lt=1e300)]], msgspec.Meta(min_length=1)]


class ScenarioRecord(msgspec.Struct):
    """One scenario on one night."""

    conditions: str  # entries are compared only if this is the same
    ratios: dict[str, Repeats]  # by the ratio's name, for each trial
    oracle_ms: list[float]
    failures: list[str]
    regressions: list[str] = []
    baseline: int | None = None  # the night that it was compared with
    doubts: list[str] = []  # ratios that may have regressed, so that it must not become the yardstick
    terms: Terms | None = None  # of its first trial
    unequal: list[str] = []  # how it was unlike the night that it was compared with, or its own oracle

    def is_good(self, accepted: bool) -> bool:
        return not self.failures and (accepted or not self.regressions)


class Night(msgspec.Struct):
    format: int
    number: int
    began: str
    revision: str
    accepted: bool
    entries: dict[str, ScenarioRecord]

    @property
    def passed(self) -> bool:
        return all(entry.is_good(self.accepted) for entry in self.entries.values())


def read_nights(history: Path) -> list[Night]:
    """Oldest first."""
    nights = [msgspec.convert(read_json(path, Night, FORMAT), Night) for path in history.glob("nights/[0-9]*.json")]
    return sorted(nights, key=lambda night: night.number)


def write_night(history: Path, night: Night) -> None:
    path = history / "nights" / f"{night.number}.json"
    with writing_to(history):
        path.parent.mkdir(exist_ok=True)
        write_whole(path, json.dumps(msgspec.to_builtins(night), indent=2) + "\n")


def claim_number(history: Path, nights: list[Night]) -> int:
    """The next one, taken by making its folder in runs/. A night that was cut short leaves a gap."""
    number = max((night.number for night in nights), default=0) + 1
    with writing_to(history):
        (history / "runs").mkdir(parents=True, exist_ok=True)
        while True:
            try:
                (history / "runs" / str(number)).mkdir()
            except FileExistsError:
                number += 1
            else:
                return number


def last_good(nights: list[Night], scenario: str, conditions: str) -> Night | None:
    """Scenario by scenario, so that one that stays broken does not hold the others to an old night."""
    for night in reversed(nights):
        entry = night.entries.get(scenario)
        if (
            entry
            and entry.conditions == conditions
            and entry.is_good(night.accepted)
            and (night.accepted or not entry.doubts)
        ):
            return night
    return None
