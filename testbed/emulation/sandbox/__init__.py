"""The namespaces that a run lives in, its processes, and the machine around it."""
