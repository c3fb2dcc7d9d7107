"""A user's Mininet Topo. This alone among the sources is code, and is run."""

import random
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from testbed.scenario.problems import Problem, ScenarioError, refusal
from testbed.scenario.spelling import spelled
from testbed.scenario.topology import MininetSection
from testbed.topology.formats.attributes import add_edge
from testbed.topology.sketch import Node, Sketch
from testbed.topology.wording import counted, some_of

_SHAPING = ("loss", "jitter", "max_queue_size")


def read_mininet(section: MininetSection, seed: int) -> Sketch:
    with _running(section.custom, seed):
        return _sketch(_build(section), str(section.custom))


def _build(section: MininetSection) -> Any:
    from mininet.topo import Topo
    from mininet.util import splitArgs

    names: dict[str, Any] = {"__name__": "custom", "__file__": str(section.custom)}
    exec(compile(section.custom.read_bytes(), section.custom, "exec"), names)
    classes = {
        name: kind
        for name, kind in names.items()
        if isinstance(kind, type) and issubclass(kind, Topo) and kind.__module__ == "custom"
    }
    offered = names.get("topos") or classes
    wanted, arguments, keywords = splitArgs(",".join(map(str.strip, (section.topo or "").split(","))))
    makers = classes | offered
    name = spelled(wanted, makers) if wanted else next(iter(offered)) if len(offered) == 1 else None
    if name is None:
        cause = f"name one of {', '.join(makers)}" if makers else "the file defines no Topo class and no topos"
        raise ScenarioError(Problem(("topology", "mininet", "topo"), cause))
    if not isinstance(topo := makers[name](*arguments, **keywords), Topo):
        raise refusal(section.custom, f"{name} gave {type(topo).__name__}, not a Topo")
    return topo


def _sketch(topo: Any, origin: str) -> Sketch:
    sketch = Sketch(origin)
    unapplied: set[str] = set()
    for switch in topo.switches():
        sketch.add_node(switch, Node(str(switch)))
    for a, b, options in topo.links(withInfo=True):
        if a in sketch.nodes and b in sketch.nodes:
            figures = {"bw_Mbps": str(options.get("bw")), "delay": str(options.get("delay"))}
            add_edge(sketch, (a, b), figures, f"{origin}: link {a}-{b}")
            unapplied.update(filter(options.get, _SHAPING))
        else:
            sketch.endpoints += [end for end in (a, b) if end in sketch.nodes]
    if hosts := topo.hosts():
        where = "those that had one" if len(set(sketch.endpoints)) > 1 else "all of them"
        replaced = f"replaced {counted(len(hosts), 'host')} and their links by a host on each switch"
        sketch.notes.append(f"{replaced}; traffic runs between {where}")
    if unapplied:
        sketch.notes.append(f"link options not applied: {some_of(sorted(unapplied))}")
    return sketch


@contextmanager
def _running(file: Path, seed: int) -> Iterator[None]:
    """Seeds `random`, so that a random Topo repeats, and reports the user's errors by their line."""
    state = random.getstate()
    random.seed(seed)
    try:
        with redirect_stdout(sys.stderr):
            yield
    except ScenarioError:
        raise
    except SyntaxError as error:
        raise refusal(f"{error.filename}:{error.lineno}", f"SyntaxError: {error.msg}") from None
    except (Exception, SystemExit) as error:
        lines = [f":{at.lineno}" for at in traceback.extract_tb(error.__traceback__) if at.filename == str(file)]
        raise refusal(f"{file}{''.join(lines[-1:])}", f"{type(error).__name__}: {error}") from None
    finally:
        random.setstate(state)
