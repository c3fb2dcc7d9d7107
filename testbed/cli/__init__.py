"""The command line."""

import time

# ready_s counts from here. The process's own start time will not do: after an `exec`, it is the calling script's.
STARTED = time.monotonic()
