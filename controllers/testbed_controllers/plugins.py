"""A class from a user's own file, and its errors reported by that file's line."""

import importlib.util
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from msgspec import Struct


class PluginError(Exception):
    """Names the user's file and line, and the cause."""


class Plugin(Struct, frozen=True):
    file: str
    name: str

    def method(self, name: str, check: Callable[[Any], float]) -> Callable[[Any], float]:
        """The method of a new instance. `check` returns its result as a number, or raises ValueError."""
        try:
            module = _load(self.file, Path(self.file).stat().st_mtime_ns)
            if not isinstance(kind := getattr(module, self.name, None), type):
                raise PluginError(f"{self.file}: it defines no class {self.name}")
            if not callable(method := getattr(kind(), name, None)):
                raise PluginError(f"{self.file}: {self.name} has no method {name}")
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise self._blame(error) from None

        def guarded(argument: Any) -> float:
            try:
                result = method(argument)
            except (Exception, SystemExit) as error:
                raise self._blame(error) from None
            try:
                return check(result)
            except (TypeError, ValueError) as error:
                line = getattr(getattr(method, "__code__", None), "co_firstlineno", 1)
                raise PluginError(f"{self.file}:{line}: {self.name}.{name} returned {result!r}: {error}") from None

        return guarded

    def _blame(self, error: BaseException) -> PluginError:
        if isinstance(error, SyntaxError) and error.filename == self.file:
            return PluginError(f"{self.file}:{error.lineno}: SyntaxError: {error.msg}")
        lines = [f":{at.lineno}" for at in traceback.extract_tb(error.__traceback__) if at.filename == self.file]
        return PluginError(f"{self.file}{lines[-1] if lines else ''}: {type(error).__name__}: {error}")


@cache
def _load(file: str, version: int) -> ModuleType:
    spec = importlib.util.spec_from_loader(f"testbed_plugin_{abs(hash((file, version)))}", loader=None)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    module.__file__ = file
    # Not through an import, which would leave __pycache__ beside the user's file.
    exec(compile(Path(file).read_bytes(), file, "exec"), module.__dict__)
    return module
