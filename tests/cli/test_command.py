"""The command's own manners: its help, its options, and other people's files."""

import os
import re
import subprocess
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

from testbed.cli.main import app
from testbed.errors import InputError
from tests.running import COMMAND, GRID, PLAIN, ROOT, sets, summary_of

SMALL = [GRID, *sets("topology.grid=2x2", "traffic.requests=10", *PLAIN)]


def call(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_the_version_is_the_installed_one():
    assert call("--version").stdout == f"testbed {version('sdn-testbed')}\n"


def test_each_bundled_file_is_listed_under_the_command_that_takes_it():
    runs, sweeps = (re.findall(r"(?m)^  (\S+) +\S", part) for part in call("scenarios").stdout.split("\nSweeps"))
    assert len(runs + sweeps) == len(list((ROOT / "scenarios").rglob("*.yaml")))
    assert ("grid10_cl5" in runs, {"tradeoff", "studies/disk"} <= set(sweeps)) == (True, True)


@pytest.mark.parametrize(
    "command", [[], *([command.callback.__name__] for command in app.registered_commands)], ids=str
)
def test_help_is_whole_sentences_with_no_python(command):
    text = call(*command, "--help").stdout.partition("\n")[2]
    assert not re.search(r"[<>{}]|Path|\bstr\b|\bint\b|[a-z,]\.\.\.", text)
    entries = re.findall(r"(?m)^  \S+(?: \S+)?(?:  +|\n {4,})(\S.*(?:\n {4,}.*)*)", text)
    assert entries
    assert all(entry[0].isupper() and entry.endswith(".") for entry in entries)


def test_an_option_that_the_engine_ignores_is_refused_and_such_a_key_is_noted(tmp_path):
    with pytest.raises(InputError, match="--pcap needs --engine emulate"):
        call("run", *SMALL, "--engine", "simulate", "--pcap", "--out", tmp_path)
    done = call("run", *SMALL, "--engine", "simulate", "--no-oracle", *sets("emulation.pcap=true"), "--out", tmp_path)
    assert "--set emulation.pcap=true has no effect with the engine simulate" in done.stderr


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    call("run", *SMALL, "--engine", "simulate", "--no-oracle", "--out", folder := tmp_path_factory.mktemp("run"))
    return folder


def test_a_command_says_which_files_it_replaced(run, tmp_path):
    draw = "draw", *SMALL, "--out", tmp_path / "net.svg"
    assert "replaced" not in call(*draw).stderr
    assert f"replaced {tmp_path / 'net.svg'}" in call(*draw).stderr
    for name in ("results.csv", "mine.csv"):
        (tmp_path / name).write_text("mine")
    assert f"replaced 1 file in {tmp_path}: results.csv\n" in call("report", run, "--export", tmp_path).stderr
    compared = call("compare", run, run, "--out", tmp_path / "out", "--junit", tmp_path / "mine.csv")
    assert f"replaced {tmp_path / 'mine.csv'}" in compared.stderr


@pytest.mark.emulation
def test_a_read_only_run_can_be_exported(run, tmp_path):
    as_root = ["--map-root-user"] if os.geteuid() else []
    read_only = ["unshare", "--mount", *as_root, "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', run]
    done = subprocess.run([*read_only, *COMMAND, "report", run, "--export", tmp_path], capture_output=True, text=True)
    assert (done.returncode, "Read-only file system" in done.stderr) == (0, True), done.stderr
    assert f"{summary_of(run)['setup_ms']['p50']:.12g}" in (tmp_path / "results.csv").read_text()


def test_a_sweep_is_not_taken_for_a_scenario_nor_a_scenario_for_a_junit_file(tmp_path):
    with pytest.raises(InputError, match="it is a sweep"):
        call("run", "tradeoff")
    (tmp_path / "mine.yaml").write_text("topology: {line: 2}")
    with pytest.raises(InputError, match="would overwrite"):
        call("run", tmp_path / "mine.yaml", "--engine", "simulate", "--junit", tmp_path / "mine.yaml")
