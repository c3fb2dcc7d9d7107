import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from testbed.errors import InputError, TestbedError
from testbed.experiments.playing import run_experiment
from testbed.plan.plan import load_plan
from testbed.remote.client import run_on_host
from testbed.remote.protocol import MessageStream, Order, Poll, PollReply
from testbed.scenario.files import save_scenario
from tests.running import COMMAND, GRID, ROOT, plan_of, sets, summary_of, survivors

LONG = ("topology.grid=2x2", "traffic.requests=2000", "traffic.rate=20/s")


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def replace_far_end(sshd, script):
    """The far side runs the `python` beside `testbed`."""
    sshd.far_testbed.unlink()
    for path in (sshd.far_testbed, sshd.far_testbed.with_name("python")):
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)


def wait_until_empty(folder):
    deadline = time.monotonic() + 10
    while any(folder.iterdir()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return list(folder.iterdir())


def test_a_remote_run_equals_a_local_one_whatever_its_files_are_called_and_its_shell_prints(sshd, tmp_path):
    # More than SSH's window of 2 MiB, which stalls a client that leaves standard error unread.
    replace_far_end(sshd, f'printf Welcome; head -c 3000000 /dev/zero >&2; exec "{sys.executable}" "$@"')
    name = "my 'net' $(touch x);é.yaml"
    shutil.copy(ROOT / "topologies/six_switches.yaml", tmp_path / name)
    (tmp_path / "s.yaml").write_text(f'topology: {{file: "{name}"}}\ntraffic: {{requests: 40}}\n')
    plan, out, stages = load_plan(tmp_path / "s.yaml"), tmp_path / "out", []
    out.mkdir()

    assert run_on_host(sshd.host, plan.scenario, out, "simulate", True, lambda stage, *_: stages.append(stage)) == 0

    local = run_experiment(plan, "simulate", tmp_path / "local").folder
    assert {str(path) for path in files_in(out) ^ files_in(local)} == {"logs/remote.log"}
    for file in ("requests.csv", "oracle/requests.csv", "scenario.yaml", f"inputs/{name}"):
        assert (out / file).read_bytes() == (local / file).read_bytes()
    assert "oracle: scoring" in stages
    assert wait_until_empty(sshd.far_tmp) == []


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "lab has no `testbed` on its PATH or in ~/.local/bin"),
        ("echo sdn-testbed remote 9.9; cat", r"lab has testbed 9\.9, and this is \d.*must match"),
        (r"printf 'No module\033[2J' >&2; exit 1", r"cannot start testbed on lab. It printed:\n    No module\?\[2J"),
    ],
)
def test_a_host_without_this_version_is_named(sshd, tmp_path, script, message):
    replace_far_end(sshd, script) if script else sshd.far_testbed.unlink()
    with pytest.raises(InputError, match=message):
        run_on_host(sshd.host, plan_of().scenario, tmp_path, "simulate")
    assert not any(tmp_path.iterdir())


def test_a_refusal_there_keeps_its_message_and_exit_code(sshd, tmp_path):
    replace_far_end(sshd, f'PATH={tmp_path}/bin exec "{sys.executable}" "$@"')
    with pytest.raises(InputError, match=r"(?s)on lab: this machine cannot emulate yet.*unshare"):
        run_on_host(sshd.host, plan_of().scenario, tmp_path, "emulate")


@pytest.mark.emulation
def test_ctrl_c_fetches_the_results_so_far_and_leaves_nothing_running(sshd, tmp_path):
    command = [*COMMAND, "run", GRID, "--host", sshd.host, "--out", tmp_path, *sets(*LONG)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as near:
        assert any(line.startswith("requests") for line in near.stderr)
        there = sshd.processes()
        assert "ovs-vswitchd" in {process.name() for process in there}
        near.send_signal(signal.SIGINT)
        said = near.communicate()[1]
    assert near.returncode == 1
    assert "interrupted" in said
    assert summary_of(tmp_path)["complete"] is False
    assert survivors(there) == []
    assert wait_until_empty(sshd.far_tmp) == []


@pytest.mark.emulation
def test_a_dropped_connection_leaves_nothing_running(sshd, tmp_path):
    there = []

    def drop(stage, *_):
        if stage == "requests" and not there:
            there.extend(sshd.processes())
            for process in there:
                if process.name().startswith("sshd"):
                    process.kill()

    with pytest.raises(TestbedError, match="lost the connection to lab"):
        run_on_host(sshd.host, plan_of(*LONG).scenario, tmp_path, "emulate", progress=drop)
    assert len(there) > 5
    assert survivors(there) == []
    assert wait_until_empty(sshd.far_tmp) == []


def test_the_far_end_gives_up_on_a_connection_that_stays_open_but_silent(tmp_path, monkeypatch):
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    save_scenario(plan_of("traffic.requests=500000").scenario, tmp_path)
    command = [sys.executable, "-c", "from testbed.remote.server import serve; serve(silence_s=2)"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as far:
        stream = MessageStream(far.stdout.read, far.stdin.write)
        stream.send_files(tmp_path)
        stream.send(Order("simulate", oracle=True))
        stream.send(Poll(stop=False))
        while not stream.line():
            pass
        assert not stream.receive(PollReply).finished
        (run,) = psutil.Process(far.pid).children()
        far.wait(20)
    assert survivors([run], 0) == []
    assert not any((tmp_path / "tmp").iterdir())


def test_a_users_protocol_and_its_parameters_go_to_the_host(sshd, tmp_path):
    plan = load_plan(ROOT / "examples/gossip.yaml", ["traffic.requests=40", "consistency.parameters.period=30ms"])
    (tmp_path / "far").mkdir()
    run_on_host(sshd.host, plan.scenario, tmp_path / "far", "simulate", False, lambda *_: None)
    here = run_experiment(plan, "simulate", tmp_path / "here", oracle=False, report=False)
    assert summary_of(tmp_path / "far")["sync"] == here.summary["sync"]
