"""Interrupts a call that does not return, so that its traceback shows where it was."""

import ctypes
import signal
import sys
import threading
import time
import traceback

_TICK_S = 0.25  # ticks are counted, so time in which the process was frozen is not
_SIGNAL = signal.SIGVTALRM  # which nothing else of ours uses


class Stuck(BaseException):
    """No Exception, so that a loop with `except Exception` is left too."""


class Watchdog(threading.local):
    """Each thread that uses it gets a watcher."""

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
