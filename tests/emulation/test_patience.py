"""When a run gives up waiting for its controllers."""

import asyncio
from itertools import count, cycle

import pytest

from testbed import errors
from testbed.emulation.clusters import ours
from testbed_controllers.control.inspection import SyncState
from testbed_controllers.runtime.supervision import Status


class Reporting:
    """Only a machine many times too slow makes real controllers do this."""

    def __init__(self, confirmed):
        self.confirmed = confirmed

    async def _report(self):
        rest = {"connected": False, "ready": False, "sync_state": SyncState((), False)}
        return [Status(confirmed_switches=next(self.confirmed), **rest)]


def wait_for_forty(confirmed):
    cluster = Reporting(confirmed)
    asyncio.run(ours.OwnCluster._until(cluster, lambda found: found[0].confirmed_switches == 40, "connect"))
    return next(confirmed)


def test_slow_progress_is_waited_for_but_claiming_the_same_switches_again_is_not(monkeypatch):
    monkeypatch.setattr(ours, "PATIENCE_S", 0.6)
    assert wait_for_forty(count()) == 41
    with pytest.raises(errors.TestbedError, match=r"did not connect.*raise recovery\.dead_after"):
        wait_for_forty(cycle([9, 5, 7]))
