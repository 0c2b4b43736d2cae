"""A host on the rig's USB port. Unlike the real client, it knows only the board's time."""

from pathlib import Path
from typing import TypeVar

from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import Parser, encode
from evokemap_core.protocol.layout import Message
from tools.rig.pico import Pico, Wiring

_M = TypeVar("_M", bound=Message)


class Host(Pico):
    """Switches the board on and greets it. `heard` holds each message with its time of arrival."""

    def __init__(self, folder: Path, wiring: Wiring | None = None, image: str = "pico") -> None:
        super().__init__(folder, wiring, image)
        self.folder = folder
        self.heard: list[tuple[int, Message]] = []
        self._parser = Parser()
        self._sequence = 0
        self._acks: dict[int, messages.Ack] = {}
        self.call(messages.AskHello())
        # The self-test follows the first answer.
        self.run(1.5)
        while self.execute("rig.say(bedside.device.check is None)") != "True\n":
            self.run(0.3)

    def run(self, duration_s: float) -> None:
        super().run(duration_s)
        sent, self.sent = self.sent, []
        for time_ns, data in sent:
            for message in (frame.message for frame in self._parser.feed(data)):
                if isinstance(message, messages.Ack):
                    self._acks[message.request] = message
                elif message:
                    self.heard.append((time_ns, message))

    def send(self, request: Message) -> int:
        self.write(encode(request, self._sequence))
        self._sequence += 1
        return self._sequence - 1

    def call(self, request: Message, most_s: float = 30) -> messages.Ack:
        number = self.send(request)
        self.run_until(lambda: number in self._acks, most_s)
        return self._acks[number]

    def all_of(self, kind: type[_M]) -> list[_M]:
        return [message for _, message in self.heard if isinstance(message, kind)]

    @property
    def status(self) -> messages.Status:
        return self.all_of(messages.Status)[-1]
