"""Runs a user's own protocol, and reports what it does wrong by its file and line.

Its file gets the usual modules, less the wall clock and unseeded random numbers. Either would make a simulated run
unrepeatable, and unlike the emulated one.
"""

import builtins
import ctypes
import datetime
import difflib
import inspect
import math
import random
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any, NoReturn, TypeVar

from testbed_controllers.consistency.dispatcher import Dispatcher
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Output, Replica, Send
from testbed_controllers.consistency.settings import Promises
from testbed_controllers.consistency.timers import Timer
from testbed_controllers.plugins import Plugin, PluginError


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


_TICK_S = 0.25  # ticks are counted, so time in which the process was frozen is not
_SIGNAL = signal.SIGVTALRM  # which nothing else of ours uses


class Stuck(BaseException):
    """No Exception, so that a loop with `except Exception` is left too."""


class Watchdog(threading.local):
    """Interrupts a call that does not return, so that its traceback shows where it was. Each thread gets a watcher."""

    _watcher: "_Watcher | None" = None

    def begin(self, limit_s: float) -> None:
        if self._watcher is None or not self._watcher.is_alive():  # it does not survive a fork
            self._watcher = _Watcher(threading.current_thread())
        self._watcher.call = [limit_s]

    def end(self) -> None:
        assert self._watcher
        self._watcher.call = None


class _Watcher(threading.Thread):
    def __init__(self, watched: threading.Thread) -> None:
        super().__init__(name="watchdog", daemon=True)
        self.call: list[float] | None = None  # its limit, in a list of its own that tells it from the next call
        self._stuck: list[float] | None = None
        self._watched, self._ident_watched = watched, watched.ident or 0
        if watched is threading.main_thread():
            signal.signal(_SIGNAL, lambda *_: self._raise_if_stuck())
        self.start()

    def run(self) -> None:
        ticks, seen = 0, self.call
        while self._watched.is_alive():
            time.sleep(_TICK_S)
            call = self.call
            ticks, seen = ticks + 1 if call is seen else 0, call
            if call and ticks * _TICK_S >= call[0] and not self._in_debugger():
                self._interrupt()

    def _interrupt(self) -> None:
        self._stuck = self.call
        if self._watched is threading.main_thread():  # only a signal ends a wait for a lock or a socket
            signal.pthread_kill(self._ident_watched, _SIGNAL)
        else:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(self._ident_watched), ctypes.py_object(Stuck))

    def _raise_if_stuck(self) -> None:
        if self.call and self.call is self._stuck:
            raise Stuck

    def _in_debugger(self) -> bool:
        stack = traceback.walk_stack(sys._current_frames()[self._ident_watched])
        return any(frame.f_globals.get("__name__") in ("bdb", "pdb") for frame, _ in stack)


_METHODS = {name: method for name, method in vars(Protocol).items() if inspect.isfunction(method) and name[0] != "_"}


def load_class(plugin: Plugin, replica: Replica | None = None) -> type[Protocol]:
    """The file is run anew each time, so simulated controllers share no globals and keep none across a crash."""
    module = plugin.run_file(BUILTINS)
    if not issubclass(kind := plugin.class_in(module), Protocol):
        raise PluginError(f"{plugin.place_of(kind)}: {plugin.name} must extend testbed.Protocol")
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if cause := _what_is_wrong(kind, name):
            raise PluginError(f"{plugin.place_of(method)}: {plugin.name}.{name} {cause}")
    if replica:
        replica.serializer.module = module
    return kind


def make_own(plugin: Plugin, replica: Replica) -> Protocol:
    protocol = load_class(plugin, replica)(replica, **plugin.parameters)
    vars(protocol).setdefault("replica", replica)  # for the methods that it inherits
    if cause := _wrong_with_promises(protocol):
        raise PluginError(f"{plugin.place_of(None)}: {plugin.name}.{cause}")
    return protocol


def _wrong_with_promises(protocol: Protocol) -> str | None:
    if not isinstance(protocol.promises, Promises):
        return f"promises must be a testbed.Promises, not {protocol.promises!r}"
    inherited = "promises" not in vars(type(protocol)) | vars(protocol)
    for name, value in (vars(type(protocol)) | vars(protocol)).items() if inherited else ():
        if isinstance(value, Promises):
            return f"{name} would never be read; did you mean promises?"
    return None


def _what_is_wrong(kind: type[Protocol], name: str) -> str | None:
    if name not in _METHODS:
        unused = [known for known, method in _METHODS.items() if getattr(kind, known) is method]
        meant = difflib.get_close_matches(name, unused, n=1, cutoff=0.9) if name[0] != "_" else []
        return f"would never be called; did you mean {meant[0]}?" if meant else None
    method, wanted = getattr(kind, name), list(inspect.signature(_METHODS[name]).parameters)
    if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
        return "must be a plain method, which returns at once; to go on later, use replica.after"
    try:
        inspect.signature(method).bind(*wanted)
    except TypeError:
        return f"must take ({', '.join(wanted)})"
    return None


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
