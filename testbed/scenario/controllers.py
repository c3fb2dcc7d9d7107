"""The `controllers` section, with the keys that name other people's controllers."""

import os
import re
import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from testbed.inputs.limits import MAX_CONTROLLERS
from testbed.inputs.section import Section, written
from testbed.inputs.units import DURATION, Duration, Period, Whole
from testbed.scenario.placing import Assignment, ChannelDelay, Delay, Places
from testbed_controllers.conditions import Matrix

_OPENFLOW_PORT = 6653
_SHELL_WORDS = {"&&", "||", "|", ";", "&", ">", ">>", "<", "2>&1"}
_LARGEST_SKEW_S = 3600
_READY_WITHIN_S = 60
_LONGEST_SERVICE_S = 1
_OF_A_COMMAND = ("command", "folder", "venv", "environment")
OUTSIDE_KEYS = (*_OF_A_COMMAND, "connect", "ready_within", "settle", "probe")


def words_of(command: str | list[str]) -> list[str]:
    try:
        return shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise ValueError(f"it cannot be split into words: {str(error).lower()}") from None


def _read_command(value: Any) -> str | list[str]:
    if not (isinstance(value, str) or (isinstance(value, list) and all(isinstance(word, str) for word in value))):
        raise ValueError("expected a command line, or a list of its words; quote a word such as '{port}' in a list")
    if not (words := words_of(value)) or not words[0] or any("\0" in word for word in words):
        raise ValueError("it names no program")
    if isinstance(value, str) and (found := [word for word in value.split() if word in _SHELL_WORDS and word in words]):
        raise ValueError(f"no shell runs it, so {found[0]} would be passed on as a word; write sh -c '...'")
    if re.match(r"\w+=", words[0]):
        raise ValueError(f"no shell runs it, so put {words[0]} under controllers.environment")
    return value


def address_in(text: str) -> tuple[str, int]:
    found = re.fullmatch(r"(?:tcp:)?(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", text.strip())
    if not found or not 0 < int(found[3] or _OPENFLOW_PORT) < 2**16:
        raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:6653, not {text!r}")
    return found[1] or found[2], int(found[3] or _OPENFLOW_PORT)


def _each_once(addresses: list[str]) -> list[str]:
    if len(set(map(address_in, addresses))) < len(addresses):
        raise ValueError("an address is given twice")
    return addresses


def _from_the_scenario(folder: str, info: ValidationInfo) -> str:
    """It is saved as a whole path, and never copied. A path typed after --set starts from the working folder."""
    context = info.context or {}
    typed = any(each.endswith((f"folder={folder}", f"venv={folder}")) for each in context.get("overrides", ()))
    return os.path.abspath(Path("." if typed else context.get("folder", "."), os.path.expanduser(folder)))  # noqa: PTH100, PTH111


def _variables(given: dict[str, str]) -> dict[str, str]:
    for name in (name for name, value in given.items() if "=" in name or not name or "\0" in name + value):
        raise ValueError(f"{name!r} cannot be set in an environment")
    return given


Command = Annotated[
    str | list[str],
    BeforeValidator(_read_command),
    WithJsonSchema({"type": ["string", "array"], "title": "a command line, or a list of its words"}),
]
Addresses = Annotated[
    list[str],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(_each_once),
    WithJsonSchema({"type": ["string", "array"], "title": "a list of HOST:PORT"}),
]
Folder = Annotated[str, AfterValidator(_from_the_scenario), WithJsonSchema({"type": "string", "title": "a folder"})]
Environment = Annotated[dict[str, str], AfterValidator(_variables), WithJsonSchema({"type": "object"})]


def _read_skew(value: Any) -> float:
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if (size := float(DURATION.parse(text.removeprefix("-")))) > _LARGEST_SKEW_S:
        raise ValueError(f"{value} is more than an hour")
    return -size if text.startswith("-") and size else size


Skew = Annotated[
    float,
    PlainValidator(_read_skew),
    PlainSerializer(lambda skew: "-" * (skew < 0) + DURATION.write(abs(skew))),
    WithJsonSchema({"type": "string", "title": "a duration, which may be negative", "examples": ["-200ms"]}),
]


def _no_stall(seconds: float) -> float:
    if seconds > _LONGEST_SERVICE_S:
        raise ValueError("it can be at most 1s; for a controller that stops, use a pause fault")
    return seconds


ServiceTime = Annotated[Duration, AfterValidator(_no_stall)]


class ServiceSection(Section):
    request: ServiceTime = written("0ms")
    """To choose a path."""
    update: ServiceTime = written("0ms")
    """To apply a peer's decision, or to end a flow."""
    message: ServiceTime = written("0ms")
    """To send a message to another controller, or to receive one."""
    queue: Whole | None = Field(default=None, ge=0, le=10**9)
    """A request that finds the CPU busy and this many jobs waiting is dropped. Unless given, there is no limit."""
    speed: dict[str, Annotated[float, Field(ge=0.01, le=100)]] = written({})
    """Divides a controller's times, as in `{c2: 0.5}` for one that is half as quick."""


class ControllersSection(Section):
    count: Whole = Field(default=3, ge=1, le=MAX_CONTROLLERS)
    """How many; they are named c1, c2, ... With `at` or `connect`, as many as it lists; with `command`, one."""
    delay: Delay | None = None
    """One way, between any two; 5ms unless `at` is given. Or a matrix, from each row's controller to each column's."""
    at: Places | None = None
    """A switch for each controller, or [the best](distance.md#placing-controllers) `count` of them, in place of
    `delay`: the delay between two is that of the quickest path."""
    channel_delay: ChannelDelay | None = None
    """One way, between a switch and a controller: one figure, a matrix with a row for each switch and a column for each
    controller, or the `distance` to the places in `at`. Unless given, none."""
    assign: Assignment | None = None
    """Each controller's switches, as in `{c1: [s1, s2], c2: [s3]}`. Unless given, `nearest` where `channel_delay` is a
    matrix or `distance`, and otherwise `in_turn`."""
    jitter: Duration = written("0ms")
    """Each message's delay is uniform within this, either side of `delay`. Links keep their order."""
    skew: dict[str, Skew] = written({})
    """How far each controller's clock is ahead of the true time, such as `{c2: 50ms, c3: -2s}`."""
    packet_in: Literal["filtered", "broadcast"] = "filtered"
    """Async masks give each PACKET_IN to one controller; or all hear it, and its handler notifies the others."""
    service: ServiceSection | None = None
    """Gives each controller [a CPU and a queue](load.md). Unless given, simulated work takes no time."""
    command: Command | None = None
    """Start [this program](controllers.md) `count` times, in place of our controllers."""
    folder: Folder | None = None
    """Where `command` runs. Unless given, the scenario's folder."""
    venv: Folder | None = None
    """A Python environment to activate for `command`."""
    environment: Environment | None = None
    """Variables to set for `command`."""
    connect: Addresses | None = Field(default=None, min_length=1, max_length=MAX_CONTROLLERS)
    """Use controllers that are running already at these addresses, in place of ours."""
    ready_within: Period | None = None
    """How long such controllers may take to listen and then to carry packets. Unless given, 60s."""
    settle: Period | None = None
    """How much longer to wait once they do."""
    probe: bool | None = None
    """With `false`, do not wait until they carry packets, as for a controller that blocks some on purpose."""

    @property
    def is_outside(self) -> bool:
        return bool(self.command or self.connect)

    @property
    def channel_rows(self) -> Matrix:
        """Any matrix of channel delays, by switch. Its shape may show that it was written by controller."""
        if not isinstance(rows := self.channel_delay, tuple):
            return ()
        return rows if len(rows[0]) == self.count else tuple(zip(*rows, strict=True))

    @property
    def words(self) -> list[str]:
        return words_of(self.command or [])

    @property
    def addresses(self) -> list[tuple[str, int]]:
        return list(map(address_in, self.connect or ()))

    @property
    def ready_within_s(self) -> float:
        return self.ready_within or _READY_WITHIN_S

    @classmethod
    def implied(cls, given: dict[str, Any]) -> dict[str, Any]:
        implied: dict[str, Any] = {} if "at" in given else {"delay": "5ms"}
        implied |= {"count": 1} if "command" in given or "connect" in given else {}
        implied |= {"folder": "."} if "command" in given else {}
        for listed in (given.get("at"), given.get("connect")):
            implied |= {"count": len(listed)} if isinstance(listed, list) and 0 < len(listed) <= MAX_CONTROLLERS else {}
        return implied

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.command and self.connect:
            raise ValueError("give command or connect, not both")
        if self.connect and len(self.connect) != self.count:
            raise ValueError(f"connect lists {len(self.connect)} address(es), but count is {self.count}")
        for key in (key for key in OUTSIDE_KEYS if getattr(self, key) is not None):
            if not (self.command or (self.connect and key not in _OF_A_COMMAND)):
                raise ValueError(f"{key} goes with command{' or connect' * (key not in _OF_A_COMMAND)}")
        if self.at and self.delay is not None:
            raise ValueError("give delay or at, not both; at takes the delays from the network")
        if isinstance(self.at, list) and len(self.at) != self.count:
            raise ValueError(f"at lists {len(self.at)} switches, but count is {self.count}")
        if isinstance(self.delay, tuple) and len(self.delay) != self.count:
            raise ValueError(f"delay has {len(self.delay)} rows, but count is {self.count}")
        if self.channel_delay == "distance" and not self.at:
            raise ValueError("channel_delay: distance needs the controllers' places; give at, such as at: best_mean")
        if self.channel_rows and len(self.channel_rows[0]) != self.count:
            raise ValueError(f"each row of channel_delay needs a delay for each of the {self.count} controller(s)")
        if self.assign == "nearest" and not (self.at or self.channel_rows):
            raise ValueError("assign: nearest needs distances; give at, or a matrix as channel_delay")
        return self
