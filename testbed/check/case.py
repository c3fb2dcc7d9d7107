"""A scenario as plain keys that are easy to change, perhaps with its requests listed one by one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple, Self

import yaml

from testbed.inputs.units import DURATION
from testbed.plan.plan import Plan
from testbed.scenario.files import NamedClass
from testbed.scenario.schema import Scenario
from testbed.topology.model import switch_name

Keys = dict[str, Any]


class Row(NamedTuple):
    at_s: float
    src: int
    dst: int
    bps: int
    lifetime_s: float


@dataclass(frozen=True)
class Case:
    keys: Keys  # only those that differ from their defaults
    rows: tuple[Row, ...] = ()  # in place of drawn requests

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """What is played beside a scenario, or expected of its figures, has no part in a check."""
        defaults = Scenario.model_validate({"topology": {"line": 2}}).model_dump(by_alias=True, exclude_none=True)
        del defaults["topology"]["line"], defaults["controllers"]["count"]
        given = scenario.model_dump(by_alias=True, exclude_none=True, exclude={"baselines", "expect"})
        return cls(_differing(given, defaults))

    @property
    def size(self) -> int:
        return 1 if self.get("consistency.model") == "serial" else int(self.get("controllers.count"))

    @property
    def faults(self) -> list[Keys]:
        return list(self.keys.get("faults", ()))

    def get(self, dotted: str) -> Any:
        value: Any = self.keys
        for word in dotted.split("."):
            value = value.get(word) if value else None
        return value

    def changed(self, changes: Keys) -> Self:
        """By dotted keys. None, or anything empty, takes a key back to its default."""
        keys = dict(self.keys)
        for dotted, value in changes.items():
            section, _, key = dotted.partition(".")
            keys[section] = _without_empty({**keys.get(section, {}), key: value}) if key else value
        return replace(self, keys=_without_empty(keys))

    @property
    def files(self) -> list[Path]:
        """Those that it names, in the order of its keys."""
        found: list[Path] = []
        _as_text(self.keys, found.append)
        return found

    def listing(self, plan: Plan) -> Self:
        """The same, with the requests of its plan as rows."""
        requests = plan.requests
        columns = requests.at_s, requests.src, requests.dst, requests.bps, requests.lifetime_s
        rows = tuple(map(Row._make, zip(*(column.tolist() for column in columns), strict=True)))
        if (last_fault_s := max(map(start_of, self.faults), default=0)) > rows[-1].at_s:  # a trace must outlast it
            rows += (rows[-1]._replace(at_s=last_fault_s),)
        return replace(self.changed({"traffic": _without_empty({"via": self.get("traffic.via")})}), rows=rows)

    def written(self, trace: Path, path_text: Callable[[Path], str] = str) -> Keys:
        """The scenario as a file would have it. Its rows, if it has any, are written to `trace`."""
        if self.rows:
            trace.write_text(_table(self.rows, with_dst="balancing" not in self.keys), encoding="utf-8")
        case = self.changed({"traffic.trace": trace, "traffic.names": "ids"}) if self.rows else self
        keys: Keys = _as_text(case.keys, path_text)
        return {name: keys[name] for name in Scenario.fields_by_key() if name in keys}

    def save(self, path: Path, heading: str) -> None:
        """It names the user's own files, not copies, so that it passes once they are mended."""
        folder, here = path.parent.resolve(), Path.cwd().resolve()

        def path_text(file: Path) -> str:
            for steps, above in enumerate((folder, *folder.parents)):
                if file.is_relative_to(above) and (not steps or (above.is_relative_to(here) and here.name)):
                    return "../" * steps + file.relative_to(above).as_posix()
            return str(file)

        keys = self.written(folder / f"{path.stem}.csv", path_text)
        text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=120)
        comment = "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in heading.splitlines())
        path.write_text(comment + text, encoding="utf-8")


def start_of(fault: Keys) -> float:
    return float(DURATION.parse(fault["at"]))


def length_of(fault: Keys) -> float:
    return float(DURATION.parse(fault["for"]))


def timed(fault: Keys, at_s: float, lasts_s: float) -> Keys:
    return fault | {"at": DURATION.write(round(max(at_s, 0), 6)), "for": DURATION.write(round(lasts_s, 6))}


def _differing(given: Keys, defaults: Keys) -> Keys:
    return {
        key: _differing(value, default) if isinstance(default := defaults.get(key), dict) else value
        for key, value in given.items()
        if key not in defaults or value != defaults[key]
    }


def _without_empty(keys: Keys) -> Keys:
    """An empty `adapt` is not the same as none."""
    return {key: value for key, value in keys.items() if value not in (None, []) and (value != {} or key == "adapt")}


def _as_text(value: Any, path_text: Callable[[Path], object]) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item, path_text) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(item, path_text) for item in value]
    if isinstance(value, NamedClass):
        return f"{path_text(value.file)}:{value.name}"
    return path_text(value) if isinstance(value, Path) else value


def _table(rows: tuple[Row, ...], with_dst: bool) -> str:
    lines = [["time_s", "src", "dst", "bandwidth_mbps", "lifetime_s"]]
    for at_s, src, dst, bps, lifetime_s in rows:
        lifetime = repr(lifetime_s) if lifetime_s < math.inf else ""
        lines.append([repr(at_s), switch_name(src), switch_name(dst), f"{bps / 1e6:.15g}", lifetime])
    kept = True, True, with_dst, True, any(line[4] for line in lines[1:])
    return "".join(",".join(compress(line, kept)) + "\n" for line in lines)
