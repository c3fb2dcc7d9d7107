import resource

import pytest

from testbed.emulation.sandbox import prerequisites
from testbed.errors import InputError
from tests.running import GRID, ROOT, cli, sets


def test_validate_describes_a_good_scenario():
    done = cli("validate", ROOT / "scenarios/geant_cl5.yaml")
    assert (done.returncode, "22 switches, 36 links" in done.stdout) == (0, True)


def test_a_bad_scenario_exits_2_before_anything_starts(tmp_path):
    done = cli("run", GRID, *sets("consistency.level=12"), cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "consistency.level" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_missing_tool_is_named_with_its_mend(monkeypatch, tmp_path):
    monkeypatch.setattr(prerequisites, "tool_path", lambda: str(tmp_path))
    with pytest.raises(InputError, match=r"ovs-vswitchd: not found\s+mend: (sudo )?apt-get install openvswitch-switch"):
        prerequisites.require()


@pytest.mark.emulation
def test_doctor_passes_where_emulation_works():
    assert cli("doctor").returncode == 0


@pytest.mark.emulation
def test_earlier_results_are_never_overwritten(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    assert cli("run", GRID, "--out", tmp_path).returncode == 2
    assert (tmp_path / "summary.json").read_text() == "mine"


def test_init_never_overwrites(tmp_path):
    (tmp_path / "scenario.yaml").write_text("mine")
    assert (cli("init", cwd=tmp_path).returncode, (tmp_path / "scenario.yaml").read_text()) == (2, "mine")


@pytest.mark.emulation
def test_a_run_that_cannot_fit_is_refused_before_it_starts(tmp_path):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    done = cli("run", ROOT / "scenarios/grid25_c3.yaml", cwd=tmp_path, preexec_fn=few_files)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "open files in one process, and 256 can be had" in done.stderr
