"""Scenarios whose loss can be worked out by hand."""

import json

import testbed

# Two flows of 62.5 Mbit/s meet on a link of 100, since neither controller has heard of the other's flow.
OVERBOOKED = {
    "topology": {"line": 3, "capacity": "100Mbps"},
    "controllers": {"count": 2},
    "consistency": {"model": "eventual", "anti_entropy": "1h"},
    "routing": {"evict_above": "100%"},
    "traffic": {"trace": "flows.csv", "carry": True, "linger": "5s"},
}
FLOWS = "time_s,src,dst,bandwidth_mbps\n0.0,s1,s3,62.5\n0.001,s2,s3,62.5\n"
# One flow takes the short way round, until that is cut.
CUT = {
    "topology": {"ring": 5, "capacity": "100Mbps"},
    "consistency": {"model": "serial"},
    "controllers": {"count": 1, "channel_delay": "20ms"},
    "traffic": {"trace": "flows.csv", "carry": True, "linger": "1s"},
    "faults": [{"at": "0.6s", "link_down": ["s2", "s3"]}],
}
CUT_FLOWS = "time_s,src,dst,bandwidth_mbps\n0.0,s1,s3,50\n0.7,s4,s5,1\n"


def played(folder, engine, keys, flows, overrides=None):
    (folder / "flows.csv").write_text(flows)
    (folder / "my.yaml").write_text(json.dumps(keys))
    return testbed.run(
        testbed.load(folder / "my.yaml", overrides or {}), engine=engine, out=folder / "out", oracle=False
    )
