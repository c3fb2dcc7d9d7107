"""The usual edge cost, made to take SLOW_COST_S in a controller and no time anywhere else."""

import os
import time

from setproctitle import getproctitle

from testbed import LinkLoad


class SlowCost:
    def __init__(self) -> None:
        self._delay_s = float(os.environ["SLOW_COST_S"]) if getproctitle().startswith("testbed ") else 0.0

    def cost(self, link: LinkLoad) -> float:
        until = time.monotonic() + self._delay_s
        while time.monotonic() < until:
            pass
        return link.flows + 1
