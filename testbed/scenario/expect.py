"""The `expect` section: upper limits on a run's figures."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, WithJsonSchema, create_model

from testbed.figures import FIGURES, FULLEST_LINK, Figure
from testbed.inputs.section import Section
from testbed.inputs.units import SHARE, Bandwidth, Duration, Share, whole_number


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


Ratio = Annotated[float, Field(ge=0, allow_inf_nan=False)]
# Unlike a share, it can be above 100%.
Fullness = Annotated[
    float, BeforeValidator(lambda value: float(SHARE.parse(value))), PlainSerializer(SHARE.write), SHARE.schema()
]


def _limit_on(figure: Figure) -> Any:
    kinds: dict[str, Any] = {"ms": Duration, "%": Share, "Mbit/s": Bandwidth, "": Ratio}
    kind: Any = Fullness if figure is FULLEST_LINK else Allowance if figure.is_count else kinds[figure.unit]
    return kind | None, Field(default=None, description=f"The most that `{figure.key}` may be.")


_LIMITS: dict[str, Any] = {figure.expect: _limit_on(figure) for figure in FIGURES if figure.expect}
if TYPE_CHECKING:

    class ExpectSection(Section):
        """It has a key for each figure that names one."""

else:
    ExpectSection = create_model("ExpectSection", __base__=Section, __module__=__name__, **_LIMITS)
