"""Real traffic: admitted flows send packets at their reserved rates, over links of limited capacity."""
