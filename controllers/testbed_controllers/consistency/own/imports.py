"""The modules that a protocol's file gets: the usual ones, less the wall clock and unseeded dice.

Either would make a simulated run unrepeatable, and unlike the emulated one.
"""

import builtins
import datetime
import random
import time
from types import ModuleType
from typing import Any, NoReturn


class Misuse(BaseException):
    """No Exception, so that the protocol's own `except Exception` does not hide it."""


def _refusing(name: str, advice: str) -> Any:
    def refuse(*arguments: Any, **options: Any) -> NoReturn:
        raise Misuse(f"{name}() {advice}")

    return staticmethod(refuse)


def _without(module: ModuleType, replaced: dict[str, Any]) -> ModuleType:
    copy = ModuleType(module.__name__)
    vars(copy).update(vars(module) | replaced)
    return copy


_CLOCK = "reads the wall clock; use replica.now"
_DICE = "is not seeded; use replica.random"
_READINGS = ("time", "monotonic", "perf_counter", "process_time", "thread_time", "clock_gettime")
_TIME = {name + unit: _refusing(f"time.{name}{unit}", _CLOCK) for name in _READINGS for unit in ("", "_ns")}
_TIME["sleep"] = _refusing("time.sleep", "waits on the wall clock; use replica.after")
_DATES = {
    kind.__name__: type(kind.__name__, (kind,), {name: _refusing(f"{kind.__name__}.{name}", _CLOCK) for name in names})
    for kind, names in ((datetime.datetime, ("now", "utcnow", "today")), (datetime.date, ("today",)))
}
_RANDOM = {name: _refusing(f"random.{name}", _DICE) for name in random.__all__ if name.islower()}


class _SeededRandom(random.Random):
    def seed(self, a: Any = None, version: int = 2) -> None:
        if a is None:
            raise Misuse(f"random.Random() {_DICE}")
        super().seed(a, version)


_RANDOM |= {"Random": _SeededRandom, "SystemRandom": _refusing("random.SystemRandom", _DICE)}
_MODULES = {
    module.__name__: _without(module, replaced)
    for module, replaced in ((time, _TIME), (datetime, _DATES), (random, _RANDOM))
}


def _import(name: str, *arguments: Any, **options: Any) -> ModuleType:
    return _MODULES.get(name) or builtins.__import__(name, *arguments, **options)


BUILTINS = vars(builtins) | {"__import__": _import}
