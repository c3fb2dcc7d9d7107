"""A sweep file."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, ValidationInfo

from testbed.experiments.schedule import Engine
from testbed.inputs.section import Section, written
from testbed.inputs.units import Whole
from testbed.scenario.files import beside_the_scenario
from testbed.wording import on_one_line

RUN_COLUMNS = ("repeat", "seed", "status", "error", "folder")
COUNT_COLUMN = "runs"


def _base(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError("expected a scenario file, or a scenario's keys")
    return value if isinstance(value, dict) else beside_the_scenario(Path(value), info)


def _axis(values: Any) -> Any:
    if not isinstance(values, list | dict) or not values:
        raise ValueError("expected a list of values, such as [1, 5, 11], or named variants")
    if isinstance(values, dict):
        for name, keys in values.items():
            if not name.strip() or not isinstance(keys, dict | None):
                raise ValueError(f"the variant {name!r} needs a name and keys, as in tight: {{consistency.level: 1}}")
        return values
    if repeated := [label for label, count in Counter(map(on_one_line, values)).items() if count > 1]:
        raise ValueError(f"{repeated[0]} is given twice; use repeats to run it again")
    return values


def _free_names(axes: Mapping[str, Any]) -> Mapping[str, Any]:
    if "seed" in axes:
        raise ValueError("seeds are not an axis; use repeats, and the base's seed for the first")
    if taken := [name for name in axes if name in (*RUN_COLUMNS, COUNT_COLUMN, "")]:
        raise ValueError(f"an axis cannot be named {taken[0]!r}, as the tables need that column")
    return axes


class SweepFile(Section):
    name: Annotated[str, AfterValidator(str.strip)] = Field(default="sweep", min_length=1, max_length=200)
    """Names the folder and the report. Unless given, the file's name."""
    base: Annotated[Any, AfterValidator(_base)]
    """A scenario file, relative to this one; or a scenario's keys."""
    engine: Engine = "simulate"
    """What runs every cell."""
    figure: Literal["run", "capacity"] = "run"
    """Each cell is run at its own rate; or its [capacity](load.md#capacity) is searched for."""
    everywhere: dict[str, Any] = Field(default=written({}), alias="set")
    """Dotted keys and their values, for every cell."""
    axes: Annotated[dict[str, Annotated[Any, AfterValidator(_axis)]], AfterValidator(_free_names)] = written({})
    """Each is a dotted key and its values, or any name and its named variants. A cell is one choice from each."""
    repeats: Whole = Field(default=1, ge=1)
    """Runs of each cell, with the seeds seed, seed + 1, ..."""
