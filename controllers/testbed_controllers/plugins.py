"""A class from a user's own file, and its errors reported by that file's line."""

import ast
import hashlib
import inspect
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from msgspec import Struct


class PluginError(Exception):
    """Names the user's file and line, and the cause."""


class Plugin(Struct, frozen=True):
    file: str
    name: str
    parameters: dict[str, Any] = {}  # for its __init__

    def shared_class(self) -> type:
        """From the one copy of its file that this process keeps."""
        return self.class_in(self._blaming(lambda: _shared_module(self.file, self._version)))

    def method(self, name: str, check: Callable[[Any], float]) -> Callable[[Any], float]:
        """The method of a new instance. `check` returns its result as a number, or raises ValueError."""
        if not callable(method := self._blaming(lambda: getattr(self.shared_class()(**self.parameters), name, None))):
            raise PluginError(f"{self.file}: {self.name} has no method {name}")

        def guarded(argument: Any) -> float:
            try:
                result = method(argument)
            except (Exception, SystemExit) as error:
                raise self.blame(error) from None
            try:
                return check(result)
            except (TypeError, ValueError) as error:
                raise PluginError(f"{self.place_of(method)}: {self.name}.{name} returned {result!r}: {error}") from None

        return guarded

    def run_file(self, builtins: dict[str, Any] | None = None) -> ModuleType:
        """Not through an import, which would leave __pycache__ beside the user's file."""
        name = f"testbed_plugin_{hashlib.sha1(self.file.encode(errors='replace')).hexdigest()[:12]}"
        module = ModuleType(name if builtins is None else f"{name}_own")
        vars(module).update({"__file__": self.file} | ({"__builtins__": builtins} if builtins else {}))
        sys.modules[module.__name__] = module
        exec(_compiled(self.file, self._version), vars(module))
        return module

    def class_in(self, module: ModuleType) -> type:
        if not isinstance(kind := getattr(module, self.name, None), type):
            raise PluginError(f"{self.file}: it defines no class {self.name}")
        return kind

    def blame(self, error: BaseException, cause: str | None = None) -> PluginError:
        if isinstance(error, KeyboardInterrupt):  # it only happened to come while the user's code ran
            raise error
        if isinstance(error, SyntaxError) and error.filename == self.file:
            return PluginError(f"{self.file}:{error.lineno}: SyntaxError: {error.msg}")
        lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == self.file]
        place = f"{self.file}:{lines[-1]}" if lines else self.place_of(None)
        return PluginError(f"{place}: {cause or f'{type(error).__name__}: {error}'}")

    def place_of(self, method: object) -> str:
        """Its line if it is a method in the user's file, and otherwise the class's."""
        if (code := getattr(inspect.unwrap(method), "__code__", None) if callable(method) else None) and (
            code.co_filename == self.file
        ):
            return f"{self.file}:{code.co_firstlineno}"
        try:
            classes = [node for node in ast.parse(Path(self.file).read_bytes()).body if isinstance(node, ast.ClassDef)]
        except (OSError, SyntaxError, ValueError):
            classes = []
        return next((f"{self.file}:{node.lineno}" for node in classes if node.name == self.name), self.file)

    @property
    def _version(self) -> int:
        return Path(self.file).stat().st_mtime_ns

    def _blaming(self, work: Callable[[], Any]) -> Any:
        try:
            return work()
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise self.blame(error) from None


@cache
def _compiled(file: str, version: int) -> CodeType:
    return compile(Path(file).read_bytes(), file, "exec")


@cache
def _shared_module(file: str, version: int) -> ModuleType:
    return Plugin(file, "").run_file()
