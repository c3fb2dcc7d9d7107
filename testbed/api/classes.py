"""Gives a class from a notebook or a script a file of its own, since every controller loads its plug-ins from one."""

import ast
import atexit
import hashlib
import inspect
import linecache
import shutil
import symtable
import sys
import tempfile
import textwrap
import tokenize
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

from testbed.api.changes import changed_since_import, literal
from testbed.errors import InputError

_Definition = ast.ClassDef | ast.FunctionDef


def file_of(kind: type) -> Path:
    """Its module's file, if it is at the top of one that was imported. Otherwise one with all that it uses."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    is_imported = kind.__module__ != "__main__" and kind.__qualname__ == kind.__name__
    if file and is_imported:
        if not (changes := _restoring_changes(kind)):
            return Path(file)
        with tokenize.open(file) as text:
            name, source = Path(file).name, "\n".join([text.read(), "# Changed since the import", *changes, ""])
        encoding = text.encoding
    else:
        _restoring_changes(kind, skipped=kind.__module__)  # it refuses those in other modules
        module = _Module(kind)
        module.add(kind.__name__, kind)
        name, source, encoding = f"{kind.__name__}.py", "\n".join([*module.values, "", *module.definitions]), "utf-8"
    path = _folder() / hashlib.sha256(f"{name}{source}".encode()).hexdigest()[:12] / name
    if not path.exists():
        path.parent.mkdir()
        path.write_text(source, encoding=encoding)
    return path


def _restoring_changes(kind: type, skipped: str = "") -> list[str]:
    """Statements for the end of its module. Another module is not copied, so a change in one cannot be carried."""
    statements = []
    for (module, name), value in changed_since_import(kind, skipped).items():
        if module != kind.__module__ or (text := literal(value)) is None:
            raise InputError(
                f"{kind.__name__} cannot be copied to the controllers: it uses {module}.{name}, which is not as its "
                f"file has it; give the value as a parameter, or put the change in the file and reload {module}"
            )
        statements.append(f"{name} = {text}")
    return statements


@cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="testbed-classes-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class _Module:
    """The source of some classes and functions, and of the global names that they use, as those are now."""

    def __init__(self, kind: type) -> None:
        self.values = ["from __future__ import annotations\n"]
        self.definitions: list[str] = []
        self._kind, self._globals, self._added = kind, vars(sys.modules[kind.__module__]), set[str]()

    def add(self, name: str, value: Any) -> None:
        if name in self._added:
            return
        self._added.add(name)
        home, own_name = getattr(value, "__module__", None), getattr(value, "__name__", "")
        if isinstance(value, ModuleType):
            self.values.append(f"import {value.__name__}" + f" as {name}" * (name != value.__name__))
        elif home == self._kind.__module__ and isinstance(inspect.unwrap(value), type | FunctionType):
            self._define(name, value)
        elif home and home != self._kind.__module__ and getattr(sys.modules.get(home), own_name, None) is value:
            public = "testbed" if getattr(sys.modules["testbed"], own_name, None) is value else home
            self.values.append(f"from {public} import {own_name}" + f" as {name}" * (name != own_name))
        else:
            self.values.append(f"{name} = {self._literal(name, value)}")

    def _define(self, name: str, value: Any) -> None:
        source = self._source_of(value)
        for used in _globals_in(symtable.symtable(source, "", "exec")):
            if used in self._globals and used != value.__name__:
                self.add(used, self._globals[used])
        later = [f"{value.__name__}.{key} = {self._expression(key, now)}" for key, now in _set_later(value, source)]
        later += self._defaults(value)
        alias = [f"{name} = {value.__name__}"] * (name != value.__name__)
        self.definitions.append("\n".join(["", source, *later, *alias, ""]))

    def _defaults(self, value: Any) -> Iterator[str]:
        """Statements that restore them: the source would take them from its variables as those are now."""
        name = value.__name__
        parts = {f"vars({name})[{key!r}]": part for key, part in vars(value).items()}
        for place, part in parts.items() if isinstance(value, type) else [(name, value)]:
            if not isinstance(function := inspect.unwrap(part), FunctionType):
                continue
            for kind, given in (("__defaults__", function.__defaults__), ("__kwdefaults__", function.__kwdefaults__)):
                if not given:
                    continue
                self.add("_unwrap", inspect.unwrap)
                target = f"_unwrap({place}).{kind}"
                texts = {
                    key: f"{target}[{key!r}]"  # a dataclass's mark for a factory
                    if type(default).__module__ == "dataclasses"
                    else self._expression(f"a default of {function.__name__}", default)
                    for key, default in (given.items() if isinstance(given, dict) else enumerate(given))
                }
                listed = ", ".join(f"{key!r}: {text}" for key, text in texts.items())
                yield (
                    f"{target} = {{{listed}}}"
                    if isinstance(given, dict)
                    else f"{target} = ({', '.join(texts.values())},)"
                )

    def _expression(self, what: str, value: Any) -> str:
        if not (isinstance(value, ModuleType) or (callable(value) and hasattr(value, "__name__"))):
            return self._literal(what, value)
        self.add(name := f"_value{len(self._added)}", value)
        return name

    def _source_of(self, value: Any) -> str:
        functions = [
            f
            for f in map(inspect.unwrap, vars(value).values() if isinstance(value, type) else [value])
            if isinstance(f, FunctionType)
        ]
        own = [
            f.__code__
            for f in functions
            if linecache.getlines(f.__code__.co_filename) and f.__module__ == value.__module__
        ]
        if closed := [name for code in own for name in code.co_freevars if name != "__class__"]:
            raise self._refusal(f"{closed[0]}, a variable of the function around it")
        if strangers := [code.co_name for code in own if not code.co_qualname.startswith(value.__qualname__)]:
            raise self._refusal(f"{strangers[0]}, which was added to it later; define that in the class")
        # A notebook keeps its cells in `In`. A method says in which cell, and where, its class was defined.
        texts = [*self._globals.get("In", ()), "".join(linecache.getlines(self._globals.get("__file__", "")))]
        for text in ["".join(linecache.getlines(own[0].co_filename))] if own else reversed(texts):
            if source := _definition_in(text, value.__name__, own[0].co_firstlineno if own else None):
                return source
        raise InputError(
            f"the source of {value.__name__} cannot be found; put it in a file, and name that as FILE.py:CLASS"
        )

    def _literal(self, name: str, value: Any) -> str:
        if (text := literal(value)) is None:
            raise self._refusal(f"{name}, a {type(value).__name__}; make that inside the class")
        return text

    def _refusal(self, what: str) -> InputError:
        return InputError(f"{self._kind.__name__} cannot be copied to the controllers: it uses {what}")


def _definition_in(text: str, name: str, line: int | None) -> str | None:
    """The last one of that name that holds that line, with its decorators."""
    try:
        found = [node for node in ast.walk(ast.parse(text)) if isinstance(node, _Definition) and node.name == name]
    except SyntaxError:
        return None
    for node in reversed(found):
        first = min(part.lineno for part in (node, *node.decorator_list))
        if line is None or first <= line <= (node.end_lineno or first):
            return textwrap.dedent("\n".join(text.split("\n")[first - 1 : node.end_lineno]))
    return None


def _globals_in(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (
        symbol.get_name()
        for symbol in table.get_symbols()
        if symbol.is_referenced() and (symbol.is_global() or table.get_type() == "class")
    )
    for child in table.get_children():
        yield from _globals_in(child)


def _set_later(value: Any, source: str) -> Iterator[tuple[str, Any]]:
    """A class's plain attributes that its source would not give it, such as after `Mine.period = 2`."""
    statements = ast.parse(source).body[0]
    assert isinstance(statements, _Definition)
    written = {
        ast.unparse(statement.targets[0] if isinstance(statement, ast.Assign) else statement.target): ast.unparse(
            statement.value
        )
        for statement in statements.body
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value
    }
    for key, now in vars(value).items() if isinstance(value, type) else ():
        is_plain = isinstance(now, int | float | str | tuple | list | dict | None) and not isinstance(now, value)
        is_named = isinstance(now, BuiltinFunctionType | ModuleType | type) and key in written
        if (is_plain or is_named) and (key[0] != "_" or key in written) and written.get(key) != repr(now):
            yield key, now
