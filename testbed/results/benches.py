"""RFC 8456's fifteen tests, and the stored results of a bench."""

from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, convert, json

from testbed.errors import InputError
from testbed.inputs.spelling import spelled
from testbed.results.files import read_json
from testbed.results.folders import Kind

_MARKER = Kind.BENCH.value
_FORMAT = 1
Row = dict[str, float | str | None]  # by column, whose title has the unit


class RfcTest(NamedTuple):
    section: str
    name: str  # for --tests; empty if it is not run
    title: str
    method: str  # or why it is not run


_NORTHBOUND = "It needs a northbound interface, and controllers have none in common."
_SECURITY = "The security tests are out of scope."
TESTS = (
    RfcTest(
        "5.1.1",
        "discovery",
        "Network topology discovery time",
        "From the controller's first LLDP frame until one has come back to it over every link, in each direction. "
        "The controller is not asked what it has learnt.",
    ),
    RfcTest(
        "5.1.2",
        "message-time",
        "Asynchronous message processing time",
        "New flows from each switch in turn, one at a time. From each PACKET_IN to its first answer.",
    ),
    RfcTest(
        "5.1.3",
        "message-rate",
        "Asynchronous message processing rate",
        "The tap makes the PACKET_INs and takes the answers, so no switch limits the rate. The offered rate doubles "
        "until the controller falls behind, and then steps down by a tenth. An answer in the 50 ms after a trial is "
        "no loss.",
    ),
    RfcTest(
        "5.1.4",
        "provisioning-time",
        "Reactive path provisioning time",
        "One new flow from TP1 to TP2. From its first PACKET_IN to its last FLOW_MOD.",
    ),
    RfcTest("5.1.5", "", "Proactive path provisioning time", _NORTHBOUND),
    RfcTest(
        "5.1.6",
        "provisioning-rate",
        "Reactive path provisioning rate",
        "New flows from TP1 that reach TP2 within the trial, at the offered rate that delivers the most. "
        "Their sources are unique and their destination is not. The switches' own work counts too.",
    ),
    RfcTest("5.1.7", "", "Proactive path provisioning rate", _NORTHBOUND),
    RfcTest(
        "5.1.8",
        "change-detection",
        "Network topology change detection time",
        "A link is cut, not a switch. From the first PORT_STATUS to the controller's next LLDP frame.",
    ),
    RfcTest(
        "5.2.1",
        "sessions",
        "Control sessions capacity",
        "Besides the real switches, stand-ins with no ports connect to c1 until it drops one. A session counts if it "
        "then answers an echo.",
    ),
    RfcTest("5.2.2", "", "Network discovery size", _NORTHBOUND),
    RfcTest(
        "5.2.3",
        "table",
        "Forwarding table capacity",
        "New flows from TP1 to TP2, until the entries that they add at TP1's switch stay the same three times. "
        "They are counted in the switch, not asked of the controller.",
    ),
    RfcTest("5.3.1", "", "Exception handling", _SECURITY),
    RfcTest("5.3.2", "", "Handling denial-of-service attacks", _SECURITY),
    RfcTest(
        "5.4.1",
        "failover",
        "Controller failover time",
        "Numbered new flows from TP1, 100 a second, while the controller that answers them is killed. From the last "
        "frame at TP2 before the gap to the first after it.",
    ),
    RfcTest(
        "5.4.2",
        "reprovisioning",
        "Network re-provisioning time",
        "A numbered stream each way, 200 frames a second, while a link on their path is cut. From the last frame "
        "before the gap to the first after it; the mean of the directions that had a gap.",
    ),
)


class Result(Struct):
    rows: list[Row] = []  # one for each trial
    notes: list[str] = []
    unfit: str = ""  # why it does not apply to this controller or network
    failure: str = ""  # how the controller failed it, in the last trial that was played


class Bench(Struct):
    name: str
    trials: int
    setup: dict[str, str]  # what section 4.8 asks a report to say
    results: dict[str, Result]  # by the tests' names
    warnings: list[str] = []
    format: int = _FORMAT


def write_bench(bench: Bench, folder: Path) -> None:
    (folder / _MARKER).write_bytes(json.format(json.encode(bench)) + b"\n")


def read_bench(folder: Path) -> Bench:
    return convert(read_json(folder / _MARKER, Bench, _FORMAT), Bench)


def tests_named(given: str | None) -> frozenset[str]:
    known = {word: test.name for test in TESTS if test.name for word in (test.name, test.section)}
    words = {word: spelled(word, known) for word in (given or "").split(",") if word.strip()}
    for word in (word for word, found in words.items() if not found):
        raise InputError(f"--tests: {word.strip()} is none of {', '.join(dict.fromkeys(known.values()))}")
    return frozenset(known[found or ""] for found in words.values()) or frozenset(known.values())
