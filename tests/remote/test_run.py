import shutil

from testbed.experiment import run_experiment
from testbed.plan.plan import load_plan
from testbed.remote.run import run_on_host
from tests.running import ROOT, summary_of


def test_a_remote_run_equals_a_local_one_whatever_its_files_are_called(sshd, tmp_path):
    name = "my 'net' $(touch x);é.yaml"
    shutil.copy(ROOT / "topologies/six_switches.yaml", tmp_path / name)
    (tmp_path / "s.yaml").write_text(f'topology: {{file: "{name}"}}\ntraffic: {{requests: 40}}\n')
    plan, out, stages = load_plan(tmp_path / "s.yaml"), tmp_path / "out", []
    out.mkdir()
    assert run_on_host(sshd.host, plan.scenario, out, "simulate", True, lambda stage, *_: stages.append(stage)) == 0
    local = run_experiment(plan, "simulate", tmp_path / "local").folder
    files = {path.relative_to(local) for path in local.rglob("*") if path.is_file()}
    assert {path.relative_to(out) for path in out.rglob("*") if path.is_file()} == files
    for file in ("requests.csv", "oracle/requests.csv", "scenario.yaml", f"inputs/{name}"):
        assert (out / file).read_bytes() == (local / file).read_bytes()
    assert summary_of(out)["requests"]["offered"] == 40
    assert "oracle: scoring" in stages
