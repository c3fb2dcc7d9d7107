"""The OpenFlow channel between switches and controllers, and the tap that sits in it."""
