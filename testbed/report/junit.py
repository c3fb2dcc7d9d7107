"""Checks as JUnit XML, which CI servers show."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from testbed.scoring.summary import Summary
from testbed.wording import printable
from testbed.writing import writing_to

CaseStatus = Literal["passed", "failure", "skipped"]


class TestCase(NamedTuple):
    name: str
    status: CaseStatus
    message: str = ""


def write_junit(path: Path, suites: Mapping[str, Sequence[TestCase]]) -> None:
    root = ElementTree.Element("testsuites", _counts([check for checks in suites.values() for check in checks]))
    for title, checks in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", {"name": printable(title), **_counts(checks)})
        for name, status, message in checks:
            case = ElementTree.SubElement(suite, "testcase", name=printable(name), classname=printable(title))
            if status != "passed":
                ElementTree.SubElement(case, status, message=printable(message)).text = printable(message)
            elif message:
                ElementTree.SubElement(case, "system-out").text = printable(message)
    ElementTree.indent(root)
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def checks_of(summary: Summary, beside: Mapping[str, Summary]) -> list[TestCase]:
    """Everything that sets a run's exit code."""
    checks = [
        *_soundness(summary, ""),
        *(check for name, arm in beside.items() for check in _soundness(arm, f"{name}: ")),
    ]
    for verdict in summary.get("expectations", ()):
        message = f"expected at most {verdict['limit']}, found {verdict['found']}"
        checks.append(TestCase(f"expect {verdict['name']}", "passed" if verdict["held"] else "failure", message))
    return checks


def _soundness(summary: Summary, prefix: str) -> Iterator[TestCase]:
    stopped = summary["failure"] or not summary["complete"]
    yield TestCase(f"{prefix}run completes", "failure" if stopped else "passed", summary["failure"] or "")
    for name, held in summary["invariants"].items():
        message = "\n".join(summary["violations"].get(name, ()))
        yield TestCase(f"{prefix}invariant {name}", "passed" if held else "failure", message)


def _counts(checks: Sequence[TestCase]) -> dict[str, str]:
    statuses = [check.status for check in checks]
    counts = {"tests": len(checks), "failures": statuses.count("failure"), "skipped": statuses.count("skipped")}
    return {name: str(count) for name, count in {**counts, "errors": 0}.items()}
