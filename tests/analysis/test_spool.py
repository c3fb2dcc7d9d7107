import tempfile

import pytest

from testbed.analysis.spool import BATCH, Spool
from testbed.errors import TestbedError
from testbed_controllers.consistency.versions import Grant, OnBehalf, Update
from testbed_controllers.routing.operations import Admit, End, Flow, Reject
from testbed_controllers.routing.records import Applied

OPS = (
    Admit(Flow(7, 10**9, b"\1\0\0\0", 0, 1, 0.1), 3),
    Reject(8, "näh"),
    OnBehalf(1, 1 / 3, End(7, "expired")),
    Grant(2, ((0, 5),)),
)


@pytest.fixture(autouse=True)
def spills_early(monkeypatch):
    monkeypatch.setattr("testbed.analysis.spool._MOST_HELD", 2 * BATCH)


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


def test_a_temporary_folder_that_cannot_be_written_is_named_as_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    spool = Spool()
    with pytest.raises(TestbedError, match=r"temporary folder: No such file.*TMPDIR"):
        for record in records(2 * BATCH):
            spool.append(record)
