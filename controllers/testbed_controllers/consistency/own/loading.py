"""Makes a user's protocol, and checks that it has the shape of one."""

import difflib
import inspect

from testbed_controllers.consistency.own.imports import BUILTINS
from testbed_controllers.consistency.promises import Promises
from testbed_controllers.consistency.protocol import Protocol
from testbed_controllers.consistency.replica import Replica
from testbed_controllers.plugins import Plugin, PluginError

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
        replica.post.module = module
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
