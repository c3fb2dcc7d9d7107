"""Types into `testbed shell`, as a user would."""

import json
import subprocess

from tests.running import COMMAND, GRID


class Shell:
    def __init__(self, out, *options, **process):
        command = [*COMMAND, "shell", GRID, "--out", out, *options]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process, self.logs = subprocess.Popen(command, text=True, **pipes, **process), out / "logs"
        self.type("")

    def type(self, line):
        self.process.stdin.write(f"{line}\nsh echo FINISHED\n")
        self.process.stdin.flush()
        printed = ""
        while "FINISHED" not in printed:
            printed += (line := self.process.stdout.readline())
            assert line, printed
        return printed

    def http(self, controller, method, route, body=None):
        command = ["curl", "-s", "--unix-socket", f"{controller}.sock", "-X", method, "-w", "\n%{http_code}"]
        command += ["--data", json.dumps(body)] if body else []
        printed = subprocess.check_output([*command, f"http://localhost{route}"], cwd=self.logs, text=True)
        text, _, code = printed.rpartition("\n")
        return int(code), json.loads(text) if text else None
