"""Small sweep files."""

BASE = "base:\n  topology: {grid: 3x3}\n  traffic: {requests: 60}\n"
# A user's cost that fails in the way that the network's capacity selects, and so in some cells only.
FRAGILE = """
import os, pathlib, time

class Cost:
    def cost(self, link):
        if link.flows and link.capacity_mbps == 100:
            raise ValueError("=boom")
        if link.flows and link.capacity_mbps == 200:
            os.kill(os.getpid(), 9)
        while link.flows and link.capacity_mbps == 300 and os.environ.get("HOLD"):
            pathlib.Path(os.environ["HOLD"]).touch()
            time.sleep(0.05)
        return link.flows + 1
"""


def write_sweep(folder, text, base=BASE):
    (folder / "fragile.py").write_text(FRAGILE)
    path = folder / "study.yaml"
    path.write_text(base + text, encoding="utf-8")
    return path


def in_this_process(jobs, warn):
    """A runner without the second that a worker takes to start."""
    yield from enumerate(job.perform() for job in jobs)
