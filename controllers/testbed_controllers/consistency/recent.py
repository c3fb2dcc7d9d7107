"""The requests that were decided lately, so that a repeat is known for one."""

_REMEMBERED = 20_000  # at least

Name = tuple[int, float]  # a request's origin and time


class Recent:
    def __init__(self) -> None:
        self._newer: set[Name] = set()
        self._older: set[Name] = set()

    def __contains__(self, name: Name) -> bool:
        return name in self._newer or name in self._older

    def add(self, name: Name) -> None:
        if len(self._newer) == _REMEMBERED:
            self._newer, self._older = set(), self._newer
        self._newer.add(name)
