"""Watches any controller from outside, by the channel and by the packets on the links."""
