"""Turns whatever goes wrong inside a user's protocol into an error with its file and line."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from testbed_controllers.consistency.dispatcher import Dispatcher
from testbed_controllers.consistency.outputs import Output, Send
from testbed_controllers.consistency.own.imports import Misuse
from testbed_controllers.consistency.own.watchdog import Stuck, Watchdog
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.consistency.timers import Timer
from testbed_controllers.plugins import Plugin, PluginError

T = TypeVar("T")

LONGEST_CALL_S = 5
LONGEST_LOAD_S = 60  # its imports may be large
_MOST_A_SECOND = 50_000  # messages and timers, with no request between them
_GUARDED = ("start", "submit", "receive", "tick", "peers_changed", "catch_up", "synchronise", "flush", "report_failure")
_watchdog = Watchdog()


def guarded(plugin: Plugin, work: Callable[..., T], limit_s: float | None = None) -> Callable[..., T]:
    def call(*arguments: Any) -> T:
        _watchdog.begin(limit := limit_s or LONGEST_CALL_S)
        try:
            return work(*arguments)
        except PluginError:
            raise
        except Stuck as error:
            cause = f"endless wait: the protocol was still here after {limit:g} s; its methods must return at once"
            raise plugin.blame(error, cause) from None
        except Misuse as error:
            raise plugin.blame(error, str(error)) from None
        except (Exception, SystemExit) as error:
            raise plugin.blame(error) from None
        finally:
            _watchdog.end()

    return call


def guard(plugin: Plugin, protocol: Protocol, replica: Replica, dispatcher: Dispatcher) -> None:
    """Every way into the protocol is one of the dispatcher."""
    promised = protocol.promises

    def tell(event: Callable[..., None], *arguments: Any) -> None:
        event(*arguments)
        if protocol.promises != promised:
            raise Misuse(f"{plugin.name} changed its promises, which are read only once; set them in __init__")

    _Brake(replica)
    for name in _GUARDED:
        setattr(dispatcher, name, guarded(plugin, partial(tell, getattr(dispatcher, name))))


class _Brake:
    """Stops a flood of messages or timers, which would keep the virtual clock from ever moving on."""

    def __init__(self, replica: Replica) -> None:
        self._replica, self._since, self._count = replica, -math.inf, 0
        emit, after = replica.emit, replica.timers.after

        def counting_emit(output: Output) -> None:
            if isinstance(output, Send):
                self._step()
            emit(output)

        def counting_after(now: float, seconds: float, action: Callable[[], object]) -> Timer:
            self._step()
            return after(now, seconds, action)

        replica.emit, replica.timers.after = counting_emit, counting_after  # type: ignore[method-assign]
        replica.hooks.request.insert(0, lambda _: self._start_again())

    def _start_again(self) -> None:
        self._since, self._count = self._replica.now, 0

    def _step(self) -> None:
        if self._replica.now > self._since + 1:
            self._start_again()
        self._count += 1
        if self._count > _MOST_A_SECOND:
            raise Misuse(f"endless flood: over {_MOST_A_SECOND:,} messages and timers in a second, with no new request")
