import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import testbed_controllers

SEARCH = """
import sys
from testbed_controllers.routing.graph import Graph, Wiring
from testbed_controllers.routing.state import NetworkState
state = NetworkState(Graph(Wiring(3, ((0, 1, 9), (1, 2, 9), (0, 2, 1)))))
print(state.graph.switches_on(state.cheapest(0, 2, 5)), "numba" in sys.modules)
"""
FOUND = "[0, 1, 2] False\n"


@pytest.fixture
def copy(tmp_path):
    """Of the package's compiled part, with the code that this process has loaded."""
    exec(SEARCH, {})
    shutil.copytree(Path(testbed_controllers.__file__).parent, tmp_path / "testbed_controllers")
    return tmp_path / "testbed_controllers/routing"


def search(copy, **variables):
    env = os.environ | {"PYTHONPATH": str(copy.parents[1]), "XDG_CACHE_HOME": str(copy.parents[1] / "cache")}
    return subprocess.check_output([sys.executable, "-c", SEARCH], env=env | variables, cwd=copy.parents[1], text=True)


def test_damaged_code_is_compiled_again_whatever_numba_is_told_and_then_kept(copy):
    for file in copy.glob("__pycache__/*.o"):
        file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    (copy.parents[1] / ".numba_config.yaml").write_text("dump_llvm: 1\n")
    assert search(copy, NUMBA_DISABLE_JIT="1", NUMBA_BOUNDSCHECK="1", NUMBA_NUM_THREADS="0") == FOUND
    written = {file: file.stat().st_mtime_ns for file in copy.glob("__pycache__/*.o")}
    assert search(copy) == FOUND
    assert written == {file: file.stat().st_mtime_ns for file in copy.glob("__pycache__/*.o")}


def test_a_change_to_the_source_takes_effect(copy):
    kernels = copy / "kernels.py"
    kernels.write_text(kernels.read_text().replace("net.room[edge] >= bps", "net.room[edge] > 0"))
    assert search(copy) == "[0, 2] False\n"


def test_where_the_package_cannot_be_written_to_the_users_cache_is(copy):
    shutil.rmtree(copy / "__pycache__")
    (copy / "__pycache__").touch()  # which stops even root
    assert [search(copy), search(copy)] == [FOUND, FOUND]
    assert len(list(copy.parents[1].glob("cache/testbed/*.o"))) == 1
