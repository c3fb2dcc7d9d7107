"""Other people's controllers, and watching any controller from outside.

`programs` and `running` are the two kinds of outside cluster. `watch` joins the instruments: a `tap` on the control
channel, an `observer` of the frames on every link, and `hosts` that answer ARP and send probes.
"""
