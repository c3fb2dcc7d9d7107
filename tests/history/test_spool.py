import resource
from contextlib import contextmanager

import pytest

from testbed.check.case import Case
from testbed.check.judging import judge
from testbed.errors import TestbedError
from testbed.history.spool import BATCH, Spool
from testbed.writing import tmpdir_notes
from testbed_controllers.consistency.versions import Grant, OnBehalf, Update
from testbed_controllers.control.records import Applied
from testbed_controllers.routing.operations import Admit, End, Flow, Reject
from tests.running import plan_of

OPS = (
    Admit(Flow(7, 10**9, b"\1\0\0\0", 0, 1, 0.1), 3),
    Reject(8, "näh"),
    OnBehalf(1, 1 / 3, End(7, "expired")),
    Grant(2, ((0, 5),)),
)


@pytest.fixture(autouse=True)
def spills_early(monkeypatch):
    monkeypatch.setattr("testbed.history.spool._MOST_HELD", 2 * BATCH)


def records(count):
    return [Applied(n / 7, 0, Update(0, n + 1, (n, 0, 0), n / 7, OPS[n % len(OPS)])) for n in range(count)]


@pytest.mark.parametrize("count", [0, BATCH, 2 * BATCH - 1, 2 * BATCH, 3 * BATCH + 1])
def test_it_gives_back_what_it_was_given_even_if_read_meanwhile(count):
    spool, given = Spool(), records(count + BATCH)
    for record in given[:count]:
        spool.append(record)
    assert (len(spool), list(spool)) == (count, given[:count])
    next(iter(spool), None)
    for record in given[count:]:
        spool.append(record)
    assert list(zip(spool, spool, strict=True)) == list(zip(given, given, strict=True))


@contextmanager
def files_up_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [0, 100_001])
def test_a_full_temporary_folder_is_an_error_and_no_failure_of_the_protocol(tmp_path, monkeypatch, room):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    case = Case.of(plan_of(f"traffic.requests={3 * BATCH}", "traffic.rate=1000/s").scenario)
    with pytest.raises(TestbedError, match=f"history in {tmp_path}: File too large; set TMPDIR"), files_up_to(room):
        judge(case)


def test_a_shrunk_case_that_cannot_be_written_is_an_error_too(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    plan = plan_of("traffic.requests=10")
    with pytest.raises(TestbedError, match=f"requests in {tmp_path}: File too large"), files_up_to(0):
        judge(Case.of(plan.scenario).listing(plan))


def test_a_tmpdir_that_is_no_folder_is_told_of(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    assert tmpdir_notes() == []
    monkeypatch.setenv("TMPDIR", str(tmp_path / "gone"))
    assert tmpdir_notes() == [f"TMPDIR is ignored, as {tmp_path}/gone is not a folder"]
