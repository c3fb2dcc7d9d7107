"""Runs the command in a fork of a process that has done its imports, which are most of a short command's time.

The fork has the caller's arguments, folder, environment and streams, and exits as a fresh process would.
"""

import atexit
import functools
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def run(arguments, cwd, typed):
    with (
        tempfile.TemporaryFile("w+") as stdin,
        tempfile.TemporaryFile("w+") as out,
        tempfile.TemporaryFile("w+") as err,
    ):
        stdin.write(typed)
        stdin.seek(0)
        server, request = _server(), [arguments, str(Path(cwd or ".").resolve()), dict(os.environ)]
        socket.send_fds(server, [json.dumps(request).encode()], [file.fileno() for file in (stdin, out, err)])
        try:
            code = int(server.recv(32))
        except BaseException:  # the test has timed out
            _server.cache_clear()
            server.close()
            raise
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(arguments, code, out.read(), err.read())


@functools.cache
def _server():
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with theirs:
        command = [sys.executable, "-P", __file__, str(theirs.fileno())]
        process = subprocess.Popen(command, pass_fds=[theirs.fileno()], stdin=subprocess.DEVNULL)
    atexit.register(lambda: (ours.close(), process.wait()))
    return ours


def _serve(tests):
    """Returns only in a fork."""
    while (request := socket.recv_fds(tests, 2**20, 3))[0]:
        if not (pid := os.fork()):
            tests.close()
            return json.loads(request[0]), request[1]
        for stream in request[1]:
            os.close(stream)
        ended = os.pidfd_open(pid)
        if tests in select.select([tests, ended], [], [])[0]:  # they have hung up
            signal.pidfd_send_signal(ended, signal.SIGKILL)
            break
        os.close(ended)
        tests.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


if __name__ == "__main__":
    from testbed_controllers.startup import importing

    with importing():
        import testbed.experiments.trials
        import testbed.report.folders
        import testbed.report.terminal
        from testbed.cli.main import main
        from testbed_controllers.routing.machine_code import compiled

        compiled("obey")

    (arguments, folder, environment), streams = _serve(socket.socket(fileno=int(sys.argv[1])))
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["testbed", *arguments]
    testbed.cli.STARTED = testbed.cli.commands.run.STARTED = time.monotonic()
    main()
