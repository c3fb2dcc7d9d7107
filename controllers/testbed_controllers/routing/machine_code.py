"""The compiled code's interface, and the file that keeps that code so that it loads without numba.

numba's own cache needs the whole compiler loaded first, which takes longer than a short run's requests.
"""

import ctypes
import hashlib
import os
import struct
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, cast

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from testbed_controllers.startup import user_cache

# Not NDArray, whose form changes with NumPy's version: kernels.py reads the items' types from these.
Indices = np.ndarray[Any, np.dtype[np.uint32]]
Costs = np.ndarray[Any, np.dtype[np.float64]]
Rooms = np.ndarray[Any, np.dtype[np.int64]]
Flags = np.ndarray[Any, np.dtype[np.uint8]]

# A list of commands has any number of swaps, and ends with one of the others.
SWAP, SETTLE, SEARCH, PRICE, APPRAISE = range(5)
# A command is its kind, then a length in bytes and a rate for each of two paths, and then those paths.
# A swap reserves the first and frees the second. A search has no paths, and has its two switches for their lengths.
HEADER = struct.Struct("<IIqIq")
REFUSED = -(2**63) + 1  # the answer to a list with a bad path. No room is ever so low.


class Arrays(NamedTuple):
    """The compiled code gets their addresses, in this order."""

    nodes: Indices  # how many there are
    first: Indices  # by node: where its edges begin in `leaving`
    leaving: Indices
    # By edge:
    head: Indices
    cost: Costs
    room: Rooms
    flows_plus_one: Costs
    crowded_below: Rooms
    # Answers:
    crowded_edges: Rooms
    found: Indices  # a path
    figures: Costs  # a path's cost, and the cheapest
    # A search's notes, by side and then by node:
    distances: Costs
    vias: Indices
    queued: Flags
    waves: Indices  # four of them, each with one place more than there are nodes


_HERE, _KERNELS = Path(__file__).parent, f"{__package__}.kernels"
_DIGEST_BYTES = 32


@cache
def compiled(name: str) -> Callable[..., int]:
    """A `cfunc` of kernels.py. It takes only pointers and bytes, which ctypes passes far more quickly than numbers."""
    engine = _engine()
    address = engine.get_function_address(name) or getattr(import_module(_KERNELS), name).address
    function: Any = ctypes.PYFUNCTYPE(ctypes.c_int64)(address)
    function.engine = engine  # the code lasts only as long as its engine
    return cast(Callable[..., int], function)


@cache
def _engine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    if code := _kept_code():
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
    return engine


def _machine() -> Any:
    return llvm.Target.from_default_triple().create_target_machine(llvm.get_host_cpu_name(), _features(), jit=True)


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on this system
        return ""


def _kept_code() -> bytes:
    """The name covers all that it was made from, since machines may share a folder."""
    made_for = f"{llvmlite.__version__} {llvm.get_default_triple()} {llvm.get_host_cpu_name()} {_features()}"
    sources = b"".join(source.read_bytes() for source in (Path(__file__), _HERE / "kernels.py"))
    files = [folder / f"kernels-{_digest(sources + made_for.encode()).hex()[:16]}.o" for folder in _folders()]
    for file in files:
        with suppress(OSError):
            content = file.read_bytes()
            if content[:_DIGEST_BYTES] == _digest(code := content[_DIGEST_BYTES:]):  # or it is damaged, or half written
                return code
    code = _compile_apart()
    for file in files:
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(_digest(code) + code)
            break
    return code


def _folders() -> Iterator[Path]:
    yield _HERE / "__pycache__"
    with suppress(RuntimeError):  # there is no home
        yield user_cache()


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _compile_apart() -> bytes:
    """In a process that sees none of the user's settings for numba, from NUMBA_ variables or ./.numba_config.yaml.

    They are meant for the user's own code. Some stop ours from compiling, and others would stay in the kept file.
    """
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return subprocess.check_output([sys.executable, "-P", "-m", __name__], cwd=_HERE, env=environment)


def _compile() -> bytes:
    """Empty if this numba makes code that needs its runtime. Each process then compiles for itself."""
    whole = llvm.parse_assembly("")
    for name, function in vars(import_module(_KERNELS)).items():
        if hasattr(function, "native_name"):
            part = llvm.parse_assembly(function.inspect_llvm())
            part.get_function(function.native_name).name = name
            whole.link_in(part)
    # This removes the code for raising errors, which numba leaves in.
    passes = llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options(speed_level=3))
    passes.getModulePassManager().run(whole, passes)
    needs = (symbol.name for symbol in (*whole.functions, *whole.global_variables) if symbol.is_declaration)
    return bytes(_machine().emit_object(whole)) if all(name.startswith("llvm.") for name in needs) else b""


if __name__ == "__main__":
    sys.stdout.buffer.write(_compile())
