"""The I/O around a controller: os-ken, peer links and the supervisor's channel."""
