"""`testbed bench`: the tests of RFC 8456, from outside the controller."""
