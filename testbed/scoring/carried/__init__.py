"""What became of the flows' packets: measured under emulation, and modelled from the reservations on either engine."""
