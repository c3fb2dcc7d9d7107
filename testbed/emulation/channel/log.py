"""Reads what the tap has logged. A message in a bundle counts as sent when the bundle is committed."""

from bisect import bisect_left
from collections import Counter
from pathlib import Path

from testbed.emulation.channel.tap import RECORD
from testbed_controllers.runtime import openflow
from testbed_controllers.runtime.openflow import Message


class ChannelLog:
    def __init__(self, path: Path) -> None:
        self.messages: list[Message] = []
        self.connected: dict[int, tuple[int, int]] = {}  # by connection: its controller and switch, once they have met
        self.versions: set[int] = set()
        self.inside_s: list[float] = []  # how long each reading took to pass on
        self.errors: dict[bytes, Message] = {}  # the first of each kind that a switch sent; these are never forgotten
        self.error_counts: Counter[bytes] = Counter()
        self._bundles: dict[tuple[int, bytes], list[bytes]] = {}  # those still open, by connection and id
        path.touch()
        self._file, self._unread = path.open("rb", buffering=0), b""

    def read(self) -> list[Message]:
        """All so far."""
        data, at = self._unread + self._file.readall(), 0
        while at + RECORD.size <= len(data):
            stamp, inside_s, controller, connection, to_controller, length = RECORD.unpack_from(data, at)
            if (end := at + RECORD.size + length) > len(data):
                break
            if length:
                self.inside_s.append(inside_s)
            else:
                self.connected.pop(connection, None)
            for message in openflow.split(data[end - length : end])[0]:
                if to_controller and message[1] == openflow.FEATURES_REPLY:
                    self.connected[connection] = controller, openflow.switch_in(message)
                    self.versions.add(message[0])
                switch = self.connected.get(connection, (controller, -1))[1]
                self._add(Message(stamp, controller, switch, connection, bool(to_controller), message))
            at = end
        self._unread = data[at:]
        return self.messages

    def since(self, at: float) -> list[Message]:
        return self.read()[bisect_left(self.messages, at, key=lambda message: message.at) :]

    def forget(self) -> None:
        self.read().clear()
        self.inside_s.clear()

    def _add(self, message: Message) -> None:
        self.messages.append(message)
        data = message.data
        if message.kind == openflow.ERROR and message.to_controller:
            self.errors.setdefault(data[8:12], message)
            self.error_counts[data[8:12]] += 1
        elif message.kind == openflow.EXPERIMENTER and not message.to_controller:
            extension, bundle = openflow.extension_of(data), (message.connection, data[16:20])
            request = int.from_bytes(data[20:22]) if extension == openflow.BUNDLE_CONTROL else None
            if extension == openflow.BUNDLE_ADD and (added := openflow.split(data[24:])[0]):
                self._bundles.setdefault(bundle, []).append(added[0])
            elif request == openflow.COMMIT:
                self.messages += (message._replace(data=inner) for inner in self._bundles.pop(bundle, ()))
            elif request == openflow.DISCARD:
                self._bundles.pop(bundle, None)
