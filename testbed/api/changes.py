"""Finds what a class uses that is not as the files of its modules have it, having been changed since the import."""

import ast
import inspect
import io
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import cache
from importlib.util import module_from_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from testbed.scenario.modules import is_own

_Place = tuple[str, str]  # a module, and a dotted name in it
_EMPTY = ("{}", "[]", "set()")


def changed_since_import(kind: type, skipped: str = "") -> dict[_Place, Any]:
    """The present values. Those of the module `skipped` are left out."""
    fresh, changed = cache(lambda module, _: _run_again(sys.modules[module])), {}
    for (module, name), value in _used_by(kind).items():
        if module == skipped or fresh(module, 1) is None:
            continue
        written = _essence(_look_up(fresh(module, 1), name))
        is_a_cache = module != kind.__module__ and written in _EMPTY  # which the runs of this process fill
        # What differs at every import, such as the time, was not changed by the user.
        if written != _essence(value) and not is_a_cache and written == _essence(_look_up(fresh(module, 2), name)):
            changed[module, name] = value
    return changed


def literal(value: Any) -> str | None:
    """Source that gives the value, if it is a plain one."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    if text in ("inf", "-inf"):
        return f"float('{text}')"
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return None
    return text


def _used_by(kind: type) -> dict[_Place, Any]:
    """Its attributes and its functions' globals, and theirs in turn, as far as the user's own modules go."""
    used: dict[_Place, Any] = {}
    waiting: list[Any] = [kind]
    while waiting:
        for (module, name), value in _parts(waiting.pop()):
            if (module, name) not in used and (module == kind.__module__ or is_own(sys.modules.get(module))):
                used[module, name] = value
                waiting.append(value)
    return used


def _parts(value: Any) -> Iterator[tuple[_Place, Any]]:
    if function := _function_in(value):
        names = list(_names_in(function.__code__))
        for name in filter(function.__globals__.__contains__, names):
            yield (function.__globals__.get("__name__", ""), name), (found := function.__globals__[name])
            if isinstance(found, ModuleType):
                yield from (((found.__name__, key), vars(found)[key]) for key in names if key in vars(found))
    elif isinstance(value, type):
        for base in value.__mro__:
            for key, part in vars(base).items():
                if not key.startswith("__") or _function_in(part):
                    yield (base.__module__, f"{base.__qualname__}.{key}"), part


def _function_in(value: Any) -> FunctionType | None:
    inner = value.fget if isinstance(value, property) else value
    inner = inspect.unwrap(inner) if callable(inner) or isinstance(inner, classmethod) else inner  # type: ignore[arg-type]
    return inner if isinstance(inner, FunctionType) else None


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        yield from _names_in(inner) if isinstance(inner, CodeType) else ()


def _run_again(module: ModuleType) -> ModuleType | None:
    """None if its file cannot be run. Playing it then says why."""
    if not (module.__spec__ and module.__file__):
        return None
    try:
        with redirect_stdout(io.StringIO()):
            source = Path(module.__file__).read_bytes()
            exec(compile(source, module.__file__, "exec"), vars(fresh := module_from_spec(module.__spec__)))
    except (Exception, SystemExit):
        return None
    return fresh


def _look_up(holder: Any, dotted: str) -> Any:
    for name in dotted.split("."):
        holder = getattr(holder, "__dict__", {}).get(name, NotImplemented)
    return holder


def _essence(value: Any) -> object:
    """Equal for the same thing in two copies of a module. Of most objects, only the class can be compared."""
    if function := _function_in(value):
        return function.__code__
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, value.tobytes()
    return literal(value) or (type(value).__name__, getattr(value, "__name__", ""))
