"""The `expect` section: upper limits on a run's figures."""

from typing import Annotated, Any

from pydantic import PlainValidator, WithJsonSchema

from testbed.scenario.section import Section
from testbed.scenario.units import SHARE, Duration, Share, whole_number


def _read_allowance(value: Any) -> int | str:
    if "%" in str(value):
        if (share := SHARE.parse(value)) > 1:
            raise ValueError(f"{value} is above 100%")
        return SHARE.write(float(share))
    try:
        count = whole_number(value)
    except ValueError:
        raise ValueError(f"expected a count or a percentage, such as 0 or 1%, not {value!r}") from None
    if count < 0:
        raise ValueError(f"{value} is negative")
    return count


# A count of requests, or a percentage of those offered, which stays text such as "1%".
Allowance = Annotated[
    Any,
    PlainValidator(_read_allowance),
    WithJsonSchema({"type": ["integer", "string"], "title": "a count or a percentage", "examples": [0, "1%"]}),
]


class ExpectSection(Section):
    setup_p50: Duration | None = None
    """The most that the median setup time may be."""
    setup_p95: Duration | None = None
    """The same for its 95th percentile."""
    setup_p99: Duration | None = None
    """The same for its 99th percentile."""
    suboptimality_mean: Share | None = None
    """The most that the mean suboptimality may be."""
    suboptimality_p99: Share | None = None
    """The same for its 99th percentile."""
    rejected: Allowance | None = None
    """The most requests that may be rejected: a count, or a percentage of those offered."""
    lost: Allowance | None = None
    """The same for lost requests."""
    duplicated: Allowance | None = None
    """The same for requests that arrived more than once."""
    overbooked: Allowance | None = None
    """The same for requests placed where there was no room."""
    failover: Duration | None = None
    """The longest failover after any `crash` or `pause`."""
    reprovision: Duration | None = None
    """The longest re-provisioning after any `link_down` or `restart_switch`."""
