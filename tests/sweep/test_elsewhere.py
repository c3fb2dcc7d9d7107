"""Sweeps and checks on a Dask cluster, and sweeps over SSH, all on loopback."""

import shutil
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from threading import Thread

import pytest

from testbed.check.judging import DaskPool, judge
from testbed.check.searching import random_case
from testbed.errors import InputError
from testbed.plan.plan import load_plan
from testbed.sweeps.cells import load_sweep
from testbed.sweeps.folder import open_folder
from testbed.sweeps.job import RunResult
from testbed.sweeps.runners import SlotLost, deal, run_on_cluster, run_on_hosts
from testbed.sweeps.running import run_sweep
from tests.remote.sshd import free_port, serving, sshd  # noqa: F401
from tests.running import ROOT, cli, rows_of, summary_of
from tests.sweep.files import in_this_process, write_sweep

OWN_FILES = "base: {topology: {file: net.yaml}, traffic: {requests: 20}, routing: {cost: 'fragile.py:Cost'}}\n"


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    pytest.importorskip("distributed")
    address, dask = f"tcp://127.0.0.1:{free_port()}", [sys.executable, "-m", "dask"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", *quiet]
    folder = tmp_path_factory.mktemp("dask")
    commands = [[*dask, "scheduler", "--host", address, *quiet], worker, worker]
    processes = [subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) for command in commands]
    try:
        import distributed

        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


def table(sweep, out, runner):
    run_sweep(sweep, open_folder("", out), runner, False, print)
    return (out / "results.csv").read_text()


def sweep_with_own_files(tmp_path, text):
    (tmp_path / "mine").mkdir()
    shutil.copy(ROOT / "topologies/six_switches.yaml", tmp_path / "mine/net.yaml")
    return load_sweep(write_sweep(tmp_path / "mine", text, OWN_FILES))


def test_dask_gives_the_local_table_without_our_files(scheduler, tmp_path):
    sweep = sweep_with_own_files(tmp_path, "axes: {consistency.level: [1, 11]}\nrepeats: 3\n")
    local = table(sweep, tmp_path / "local", in_this_process)

    def hiding_our_files(jobs, warn):
        results = run_on_cluster(scheduler, jobs, warn)
        yield next(results)  # every job has been sent by now
        shutil.rmtree(tmp_path / "mine")
        yield from results

    assert table(sweep, tmp_path / "far", hiding_our_files) == local


def test_a_check_on_dask_finds_what_it_finds_here(scheduler, tmp_path):
    import distributed

    check = (
        "check",
        ROOT / "examples/forgetful.yaml",
        "--set",
        f"topology={{file: {ROOT}/topologies/six_switches.yaml}}",
    )
    with distributed.Client(scheduler, set_as_default=False) as client, distributed.get_task_stream(client) as stream:
        far = cli(*check, "--out", tmp_path / "far", "--scheduler", scheduler)
    here = cli(*check, "--out", tmp_path / "near")
    assert (far.returncode, "replicas_converged" in far.stderr) == (1, True), far.stderr
    assert far.stdout.partition("report:")[0] == here.stdout.partition("report:")[0]
    for name in ("found.yaml", "minimal.yaml", "minimal.csv"):
        assert (tmp_path / "far" / name).read_text() == (tmp_path / "near" / name).read_text()
    assert len({task["worker"] for task in stream.data}) == 2


def test_a_check_on_dask_needs_none_of_our_files(scheduler, tmp_path):
    mine = shutil.copytree(ROOT / "examples", tmp_path / "mine", ignore=shutil.ignore_patterns("controllers"))
    plan = load_plan(mine / "forgetful.yaml")
    cases = [random_case(plan, number) for number in range(1, 5)]
    here = list(map(judge, cases))
    with closing(DaskPool(scheduler, plan.scenario)) as pool:
        shutil.rmtree(mine)
        assert [verdict for _, verdict in pool.judged(cases)] == here
    assert any(verdict.failures for verdict in here)


@pytest.mark.emulation
def test_two_dask_workers_on_one_machine_emulate_in_turn(scheduler, tmp_path):
    import distributed

    path = write_sweep(tmp_path, "set: {topology.grid: 1x2, traffic.requests: 5, controllers.count: 1}\nrepeats: 2\n")
    with distributed.Client(scheduler, set_as_default=False) as client, distributed.get_task_stream(client) as stream:
        done = cli("sweep", path, "--engine", "emulate", "--scheduler", scheduler, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    spans = sorted(
        (s["start"], s["stop"]) for task in stream.data for s in task["startstops"] if s["action"] == "compute"
    )
    (began, ended), (next_began, _) = spans
    # Dask only estimates each worker's clock. Runs at once would overlap almost wholly.
    assert ended - next_began < (ended - began) / 2
    for row in rows_of(tmp_path / "out", "results.csv"):
        summary = summary_of(tmp_path / "out" / row["folder"])
        assert (summary["engine"], summary["requests"]["admitted"]) == ("emulate", 5)


def test_hosts_give_the_local_table(sshd, tmp_path):  # noqa: F811
    sweep = sweep_with_own_files(tmp_path, "repeats: 2\n")
    far = table(sweep, tmp_path / "far", partial(run_on_hosts, [sshd.host, sshd.other_host]))
    assert far == table(sweep, tmp_path / "local", in_this_process)


def test_a_run_whose_host_is_lost_moves_to_another(sshd, tmp_path):  # noqa: F811
    sweep = sweep_with_own_files(tmp_path, "repeats: 2\n")
    (tmp_path / "frail").mkdir()
    with serving(tmp_path / "frail") as frail:
        ssh = frail.home / ".ssh"
        keys = f"IdentityFile {ssh}/id_ed25519\nUserKnownHostsFile {ssh}/known_hosts"
        config = sshd.home / ".ssh/config"
        config.write_text(f"Host frail\nHostName 127.0.0.1\nPort {frail.port}\n{keys}\n{config.read_text()}")

        def lose_it_once_it_has_a_run():
            while not any(frail.far_tmp.glob("*/*")):
                time.sleep(0.01)
            for process in [*frail.processes(), frail.process]:
                process.kill()

        Thread(target=lose_it_once_it_has_a_run, daemon=True).start()
        said = []
        run_sweep(sweep, open_folder("", tmp_path / "far"), partial(run_on_hosts, ["frail", "lab"]), False, said.append)
    assert any(line.startswith("going on without frail") for line in said)
    assert (tmp_path / "far/results.csv").read_text() == table(sweep, tmp_path / "local", in_this_process)


def test_an_unusable_host_stops_the_sweep_before_any_run(sshd, tmp_path):  # noqa: F811
    runner = partial(run_on_hosts, [sshd.host, f"{sshd.other_host}:{free_port()}"])
    with pytest.raises(InputError, match=sshd.other_host):
        table(load_sweep(write_sweep(tmp_path, "")), tmp_path / "out", runner)
    assert rows_of(tmp_path / "out", "results.csv") == []


def test_a_lost_place_hands_its_job_on_until_none_is_left():
    def lost(job):
        raise SlotLost("lab")

    warnings = []
    results = dict(deal("abc", [lost, lambda job: [RunResult(error=job)]], warnings.append))
    assert [results[index][0].error for index in range(3)] == ["a", "b", "c"]
    assert warnings == ["going on without lab"]
    with pytest.raises(SlotLost):
        list(deal("abc", [lost, lost], warnings.append))
