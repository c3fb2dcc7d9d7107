"""One small network in every format: A-B at 10 Gbit/s, B-C at 2 Gbit/s, and C-A with no speed."""

from testbed.plan.plan import load_plan

FILES = {
    "net.yaml": """\
switches: [A, B, {name: C, longitude: 2.5, latitude: 1}]
links:
  - {between: [A, B], capacity: 10Gbps, delay: 2ms}
  - {between: [C, B], capacity: 2 Gbit/s}
  - [C, A]
""",
    "net.gml": """\
# a comment
Creator "a tool"
graph [
  node [ id 70 label "A" Longitude 0.5 Latitude 0 ]
  node [ id 8 label "B" graphics [ x 1 y 2 ] ]
  node [ id 9 label "C" ]
  edge [ source 9 target 70 id "e1" ]
  edge [ source 70 target 8 LinkSpeed "10" LinkSpeedUnits "G" LinkSpeedRaw 10000000000.0 ]
  edge [ source 8 target 9 LinkSpeed "2" LinkSpeedUnits "G" ]
]
""",
    "net.graphml": """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="label"/><key id="d1" for="edge" attr.name="capacity_mbps"/>
  <graph edgedefault="undirected">
    <node id="n0"><data key="d0">A</data></node><node id="B"/><node id="C"/>
    <edge source="B" target="C"><data key="d1">2000.0</data></edge>
    <edge source="n0" target="B"><data key="d1">1e4</data></edge>
    <edge source="n0" target="C"/>
  </graph>
</graphml>
""",
    "sndlib.txt": """\
?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 18.60 54.20 )
  B ( 17.90 53.10 )
  C ( 16.10 54.20 )
)
LINKS (
  L1 ( A B ) 10000.00 0.00 0.00 1.00 ( 155.00 156.00 )
  L2 ( B C ) 2000.00 0.00 0.00 1.00 ( )
  L3 ( C A ) 0.00 0.00 0.00 1.00 ( 155.00 156.00 622.00 468.00 )
)
DEMANDS (
  D1 ( A B ) 1 30.00 UNLIMITED
  D2 ( A C ) 1 10.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P_0 ( L1 )
  )
)
""",
    "sndlib.xml": """\
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
  <nodes coordinatesType="geographical">
    <node id="A"><coordinates><x>18.6</x><y>54.2</y></coordinates></node><node id="B"/><node id="C"/>
  </nodes>
  <links>
    <link id="1"><source>A</source><target>B</target>
      <preInstalledModule><capacity>10000.0</capacity></preInstalledModule></link>
    <link id="2"><source>B</source><target>C</target>
      <preInstalledModule><capacity>2000</capacity></preInstalledModule></link>
    <link id="3"><source>C</source><target>A</target>
      <additionalModules><addModule><capacity>40</capacity></addModule></additionalModules></link>
  </links></networkStructure>
  <demands><demand id="1"><source>A</source><target>B</target><demandValue>30</demandValue></demand>
  <demand id="2"><source>A</source><target>C</target><demandValue>10</demandValue></demand></demands>
</network>
""",
    "net.csv": "Our backbone;;\n\nFrom;To;Capacity (Gbit/s)\nA;B;10,0\n;;\nb;C;2\nC;A;\n",
    "ends.csv": "u,v,capacity_gbps\nA,B,10\nB,C,2\nC,A\n",
    "net.edges": "# links from the lab to the office\nA B 10Gbps 2ms\nB\tC  2 Gbit/s # leased\nC A\n",
    "networkx.txt": "A B {'bw_mbps': 10000, 'weight': 3}\nB C {'bw_mbps': 2000.0}\nC A {}\n",
}
ROCKETFUEL = {
    "1.latencies.intra": "A,+X1 B,+X2 7\nB,+X2 A,+X1 7\nB,+X2 C,+X3 2.5\nC,+X3 B,+X2 2.5\n",
    "1.cch": "1 @A,+X + bb (1) &1 -> <2> {-5} =a.example r0\n2 @B,+X (2) -> <1> <3> <4> =b.example r0\n"
    "3 @C,+X (1) -> <2> =c.example r1\n-5 =other.example r1\n",
}


def plan_with(folder, *overrides, **files):
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "my.yaml").write_text("topology: {grid: 2x3}\n")
    return load_plan(folder / "my.yaml", overrides)


def imported(folder, name, content, *overrides):
    return plan_with(folder, f"topology.file={name}", "traffic.requests=5", *overrides, **{name: content}).topology


def by_labels(topology, attribute="capacity_bps"):
    labels = [switch.label for switch in topology.switches]
    return {f"{labels[link.a]}-{labels[link.b]}": getattr(link, attribute) for link in topology.links}
