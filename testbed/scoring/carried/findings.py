"""What the carried traffic adds to a run's results."""

from typing import TYPE_CHECKING, Any, NamedTuple

from testbed.plan.faults import Fault

if TYPE_CHECKING:
    import pandas as pd


class Findings(NamedTuple):
    figures: dict[str, Any]  # `carried` in the summary
    faults: dict[Fault, dict[str, float | None]]  # more keys for each fault's entry there
    warnings: list[str]
    tables: "dict[str, pd.DataFrame]"  # by their files' names
