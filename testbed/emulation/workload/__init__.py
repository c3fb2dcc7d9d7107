"""The hosts' requests and traffic."""
