# A made-up backbone between real cities: a fast core, and slower links to the edge.
switches:
  - {name: London, longitude: -0.13, latitude: 51.51}
  - {name: Paris, longitude: 2.35, latitude: 48.86}
  - {name: Amsterdam, longitude: 4.90, latitude: 52.37}
  - {name: Frankfurt, longitude: 8.68, latitude: 50.11}
  - {name: Zürich, longitude: 8.54, latitude: 47.38}
  - {name: Madrid, longitude: -3.70, latitude: 40.42}
  - {name: Milano, longitude: 9.19, latitude: 45.46}
  - {name: Wien, longitude: 16.37, latitude: 48.21}
  - {name: Warszawa, longitude: 21.01, latitude: 52.23}
links:
  - {between: [London, Paris], capacity: 2.5Gbps}
  - {between: [London, Amsterdam], capacity: 2.5Gbps}
  - {between: [Amsterdam, Frankfurt], capacity: 2.5Gbps}
  - {between: [Paris, Frankfurt], capacity: 2.5Gbps}
  - [Paris, Madrid]
  - [Paris, Zürich]
  - [Frankfurt, Zürich]
  - [Frankfurt, Wien]
  - [Frankfurt, Warszawa]
  - [Madrid, Milano]
  - [Zürich, Milano]
  - [Milano, Wien]
  - [Wien, Warszawa]
