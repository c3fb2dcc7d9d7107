"""Feeds damaged files to a parser. It must load or refuse each, and soon.

    python -m tests.inputs.fuzz PARSER MINUTES

prints each file that gives another error, or takes too long. PARSER is a key of `PARSERS`.
"""

import signal
import sys
import time
import traceback
from itertools import count
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from benchmarks.inputs.writers import LAYOUTS, random_network
from testbed.errors import InputError
from testbed.plan.plan import draw_inputs
from testbed.scenario.schema import Scenario
from tests.topology.samples import FILES, ROCKETFUEL

PIECES = [
    *(bytes([byte]) for byte in b"[]{}()<>\"'&*!#,;:.-\n\t \x00\x01\xff0"),
    *b"1e999 nan inf -1 null << &a *a 1,500 MB/s \xef\xbb\xbf \xed\xa0\x80 &#0; &#xD800; \xd9\xa3 \xc2\xb2".split(),
    *b"-> nodes links src,dst 2024-02-30 24:00:00 h1 id:s1 true [] {} \\ud800".split(),
    *(piece * 5000 for piece in (b"9", b"(", b" ", b"a,", b"\n")),
]
TRACES = [
    "title\ntime_s;src;dst;bandwidth (Mbit/s);lifetime\n0;s1;s2;1,5;2 s\n0,125;s6;s3;1.500;\n0:00:01;s2;s1;3;\n",
    "flow_id,date,time,end,from,to,mbps\n0,2024-03-01,23:59:58,23:59:59,h1,h2,5\n1,2024-03-02,00:00:01,00:01:00,h3,h2,6\n",
    "timestamp src dst rate\n2024-03-01T10:00:00Z 0 1 5Mbps\n2024-03-01T11:00:01.5+01:00 2 1 1Gbps\n",
    "time\tsrc_id\tdst_id\n23:59:58\t1\t2\n00:00:01\t3\t4\n",
]
DEMANDS = [
    ",s1,s2,s3\ns1,0,5,1\ns2,2,0,3.5\ns3,4,,0\n",
    "".join(" ".join(str(abs(a - b)) for b in range(6)) + "\n" for a in range(6)),
    "DEMANDS 2\nlabel src dest bw\nd0 0 1 8\nd1 1 0 1.5\n",
    "h1 h2 5Mbps\nh2 h3 7Mbps\n",
    "DEMANDS (\n a ( s1 s2 ) 1 8 UNLIMITED\n)\n",
    '<T><IntraTM><src id="1"><dst id="2">8</dst></src></IntraTM></T>',
]
_OWN = {"gml": ["gml"], "sections": ["sndlib", "rocketfuel", "repetita"]}
_TREES = ["graphml", "node_link", "own_yaml", "miniedit", "containerlab"]
_TABLES = [name for name in LAYOUTS if name not in (*_OWN["gml"], *_OWN["sections"], *_TREES, "mininet_script")]
# The layouts that each starts from, and more samples.
PARSERS = {
    "tables": (_TABLES, ["net.csv", "net.edges"]),
    "gml": (_OWN["gml"], ["net.gml"]),
    "sections": (_OWN["sections"], ["sndlib.txt", *ROCKETFUEL]),
    "trees": (_TREES, ["net.yaml", "net.graphml", "sndlib.xml"]),
    "traces": ([], TRACES),
    "demands": ([], DEMANDS),
}
_HINTS = {
    "topology": [{"delay": "file"}, {"delay": "distance"}, {"format": "matrix"}, {"format": "adjacency_list"},
                 {"columns": {"src": "2", "dst": "3"}}, {"units": {"capacity": "Mbps"}}, {"skip_lines": 1}],
    "traffic": [{"names": "from_0"}, {"names": "labels"}, {"columns": {"src": "2", "dst": "3", "bandwidth": "4"}}],
}  # fmt: skip


def damaged(text, random):
    data = bytearray(text.encode())
    for _ in range(random.choice([1, 1, 1, 3])):
        at, other = random.randrange(len(data) + 1), random.randrange(len(data) + 1)
        data[at : at + random.choice([0, 0, 1, 4, 30, len(data)])] = random.choice(
            [b"", random.choice(PIECES), random.choice(PIECES), data[other : other + 20]]
        )
    return bytes(data)


def is_loaded(parser, seed, folder):
    """False if it is refused."""
    random, (layouts, samples) = Random(f"{parser} {seed}"), PARSERS[parser]
    chosen, section = random.choice([*layouts, *samples]), "topology" if layouts else "traffic"
    name, text = (chosen, (FILES | ROCKETFUEL).get(chosen)) if layouts else ("traffic.csv", chosen)
    if layout := LAYOUTS.get(chosen):
        name, text = (
            f"net{layout.suffix}",
            layout.write(random_network(random, random.randint(3, 6), layout.numbers_from), random),
        )
    (path := folder / name).write_bytes(damaged(text, random))
    keys = {"topology": {"file": path} if layouts else {"grid": "2x3"}, "traffic": {"requests": 5}}
    if not layouts:
        keys["traffic"] = {"trace": path} if parser == "traces" else {"pairs": path, "requests": 5}
    keys[section] |= random.choice(_HINTS[section]) if random.random() < 0.3 else {}
    try:
        draw_inputs(Scenario.model_validate(keys))
    except InputError as error:
        return not str(error)
    return True


def main(parser, minutes):
    def too_slow(*_):
        raise TimeoutError

    signal.signal(signal.SIGPROF, too_slow)
    end, loaded, failures = time.monotonic() + 60 * float(minutes), 0, set()
    with TemporaryDirectory() as folder:
        for seed in count():
            if time.monotonic() > end:
                break
            signal.setitimer(signal.ITIMER_PROF, 5)
            try:
                loaded += is_loaded(parser, seed, Path(folder))
            except Exception as error:
                if (where := traceback.format_exception(error)[-2]) not in failures:
                    print(f"seed {seed}: {error!r:.300}\n{where}", flush=True)
                failures.add(where)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{parser}: {seed} files in {time.process_time():.0f} s of CPU; {loaded} loaded, {len(failures)} faults")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main(*sys.argv[1:])
