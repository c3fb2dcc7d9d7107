"""A file just past each limit: the key that names it, its name, and how to make it."""

from testbed.inputs import limits

_ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))
_TOO_MANY = range(limits.MAX_SWITCHES + 1)

OVERSIZED = {
    "yaml size": (None, "a.yaml", lambda: "#" * (limits.MAX_YAML_MB * 10**6 + 1)),
    "yaml depth": (None, "a.yaml", lambda: "a: " + "[" * 10**6),
    "yaml values": (None, "a.yaml", lambda: "a: [" + "1," * 10**6 + "]"),
    "yaml aliases": (None, "a.yaml", lambda: _ALIASES),
    "file size": ("topology.file", "a.gml", lambda: " " * (limits.MAX_TOPOLOGY_MB * 10**6 + 1)),
    "trace size": ("traffic.trace", "a.csv", lambda: "s1,s2\n" * (limits.MAX_TRACE_MB * 10**6 // 6 + 1)),
    "gml depth": ("topology.file", "a.gml", lambda: "graph [" * 10**5),
    "gml entries": ("topology.file", "a.gml", lambda: "graph [" + "a [ ] " * 10**6),
    "gml switches": ("topology.file", "a.gml", lambda: f"graph [{''.join(f'node [id {i}]' for i in _TOO_MANY)}]"),
    "xml depth": ("topology.file", "a.xml", lambda: "<a>" * 10**5),
    "xml elements": ("topology.file", "a.xml", lambda: "<graphml>" + "<a/>" * 10**6),
    "xml switches": ("topology.file", "a.xml", lambda: "<graphml>" + f'<node id="{"n" * 100}"/>' * 10**5),
    "json depth": ("topology.file", "a.json", lambda: '{"nodes": ' + "[" * 10**5),
    "json values": ("topology.file", "a.mn", lambda: '{"links": [' + "1," * 10**6 + "1]}"),
    "json switches": ("topology.file", "a.json", lambda: '{"links": [], "nodes": [' + "{}," * len(_TOO_MANY) + "{}]}"),
    "repetita switches": ("topology.file", "a.graph", lambda: "NODES\nlabel x y\n" + "n 0 0\n" * len(_TOO_MANY)),
    "matrix links": ("topology.file", "a.txt", lambda: ("1 " * 400 + "\n") * 400),
    "demands": ("traffic.pairs", "a.txt", lambda: ("1 " * 2300 + "\n") * 2300),
    "listed switches": ("topology.file", "a.txt", lambda: "".join(f"hub n{i}\n" for i in _TOO_MANY)),
    "listed links": ("topology.file", "a.txt", lambda: "a b\n" * (limits.MAX_LINKS + 1)),
}


def scenario_past(limit, folder):
    key, name, content = OVERSIZED[limit]
    (folder / name).write_text(content())
    (folder / "my.yaml").write_text("topology: {grid: 2x2}")
    return (folder / "my.yaml", [f"{key}={name}"]) if key else (folder / name, [])
