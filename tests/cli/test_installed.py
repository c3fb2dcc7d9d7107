"""The package as users get it: outside the checkout, and as someone who is not root."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.running import ROOT, cli, sets, summary_of

pytestmark = pytest.mark.emulation
UV = Path(sys.executable).with_name("uv")
SMALL = [
    "grid10_cl5",
    "--no-oracle",
    "--out",
    "result",
    *sets("topology.grid=2x2", "traffic.requests=20", "baselines=[]"),
]
NOBODY = 65534


def sh(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def place():
    """Unlike pytest's own folders, anyone may enter it."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o755)
        yield Path(name)


def install(place, source):
    venv = place / "venv"
    if not venv.exists():
        sh(UV, "venv", "--quiet", "--python", sys.executable, venv)
    pins = ["--constraint", ROOT / "requirements.lock", "--reinstall-package", "sdn-testbed", "--compile-bytecode"]
    sh(UV, "pip", "install", "--quiet", "--python", venv / "bin/python", *pins, source)
    return venv / "bin/testbed"


@pytest.fixture(scope="module")
def command(place):
    sh(UV, "build", "--quiet", "--wheel", "--out-dir", place / "dist", ROOT)
    return install(place, next((place / "dist").glob("*.whl")))


def as_nobody(place, tun_mode, *command):
    """In a private mount namespace, with a /dev/net/tun of the given mode; the machine's own is left alone."""
    if os.geteuid():
        pytest.skip("only root can become another user")
    home = Path(tempfile.mkdtemp(dir=place))
    shutil.chown(home, NOBODY, NOBODY)
    script = f'mount -t tmpfs tmpfs /dev/net && mknod -m {tun_mode} /dev/net/tun c 10 200 && exec "$@"'
    user = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
    if tun_mode == "666" and subprocess.run([*user, "unshare", "--map-root-user", "true"]).returncode:
        pytest.skip("only root may make a user namespace here")
    full = ["unshare", "--mount", "sh", "-c", script, "sh", *user, *command]
    env = {"HOME": str(home), "PATH": "/usr/bin:/bin"}
    return home, subprocess.run(list(map(str, full)), capture_output=True, text=True, cwd=home, env=env)


def test_from_a_wheel_a_user_who_is_not_root_emulates_a_bundled_scenario(place, command):
    home, done = as_nobody(place, "666", command, "run", *SMALL)
    assert done.returncode == 0, done.stderr
    assert summary_of(home / "result")["requests"]["admitted"] == 20
    assert {path.stat().st_uid for path in (home / "result").rglob("*")} == {NOBODY}


def test_where_that_is_not_allowed_the_message_gives_the_sudo_command(place, command):
    _, done = as_nobody(place, "600", command, "run", *SMALL)
    assert done.returncode == 2
    assert f"sudo {command} run {shlex.join(SMALL)}" in done.stderr
    assert "mend: sudo chmod 666 /dev/net/tun" in as_nobody(place, "600", command, "doctor")[1].stdout


@pytest.mark.parametrize(("tun_mode", "says"), [("666", "itself\n"), ("600", "sudo\n")])
def test_the_scripts_go_through_sudo_only_where_they_must(place, tun_mode, says):
    script = shutil.copy(ROOT / "scripts/emulating", place)
    (place / "sudo").write_text("#!/bin/sh\necho sudo\n")
    (place / "sudo").chmod(0o755)
    assert as_nobody(place, tun_mode, "env", f"PATH={place}:/usr/bin:/bin", script, "echo", "itself")[1].stdout == says


def test_a_users_own_controllers_package_neither_breaks_ours_nor_meets_one(command, tmp_path):
    python = command.with_name("python")
    assert sh(python, "-c", "import importlib.util as u; print(u.find_spec('controllers'))", cwd=tmp_path) == "None\n"
    (tmp_path / "controllers").mkdir()
    (tmp_path / "controllers/__init__.py").write_text("MINE = 7\n")
    small = {"topology.grid": "1x2", "traffic.requests": 5, "baselines": []}
    run = f"testbed.run(testbed.load('grid10_cl5', {small}), oracle=False)"
    script = f"import controllers, testbed; print(controllers.MINE, len({run}.requests))"
    assert sh(python, "-c", script, cwd=tmp_path) == "7 5\n"


def test_from_a_git_url(place, tmp_path):
    command = install(place, f"git+{ROOT.as_uri()}")
    sh(command, "run", *SMALL, cwd=tmp_path)
    assert summary_of(tmp_path / "result")["engine"] == "emulate"
    assert "6 switches" in sh(command, "validate", "six_switches", cwd=tmp_path)


def test_under_sudo_the_results_belong_to_the_caller(tmp_path):
    if os.geteuid():
        pytest.skip("it needs root")
    env = os.environ | {"SUDO_UID": str(NOBODY), "SUDO_GID": str(NOBODY)}
    assert (
        cli("run", *(word for word in SMALL if word not in ("--out", "result")), cwd=tmp_path, env=env).returncode == 0
    )
    assert {path.lstat().st_uid for path in tmp_path.rglob("*")} == {NOBODY}
    assert tmp_path.stat().st_uid == 0
