"""What each request does. None carries code or a file's name."""

from evokemap_core.protocol import messages
from evokemap_core.protocol.errors import RefusedError
from evokemap_core.protocol.layout import Message
from evokemap_fw.storage.segments import PIECE_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from evokemap_fw.acquire.device import Device
    from evokemap_fw.links.session import Answer, Session

_CABLE_CHUNK_BYTES = 960
_CABLE_ONLY = (messages.StartReplay, messages.Feed, messages.StopReplay, messages.EnterMaintenance)


def handle(device: "Device", session: "Session", request: Message) -> "Answer | None":
    if session.link.wireless and isinstance(request, _CABLE_ONLY):
        raise RefusedError("That cannot be done over the radio; connect the USB cable.")
    return _HANDLERS[type(request)](device, session, request)


def _hello(device: "Device", session: "Session", _: messages.AskHello) -> None:
    session.send(device.hello())
    session.send(device.status())


def _stream(device: "Device", session: "Session", request: messages.Stream) -> None:
    if request.on and session.link.wireless:
        raise RefusedError("The radio is too slow for the raw signal; connect the USB cable.")
    session.stream_from = device.sample if request.on else None


def _undo(device: "Device", _: "Session", __: messages.UndoStep) -> None:
    if not device.undo_step():
        raise RefusedError("There is no recent step to undo; start a new ramp instead.")


def _selftest(device: "Device", session: "Session", _: messages.RunSelfTest) -> None:
    from evokemap_fw.acquire.selftest import SelfTest

    device.start_check(
        SelfTest(device, lambda report: session.send(messages.SelfTestReport(report)))
    )


def _impedance(device: "Device", _: "Session", __: messages.MeasureImpedance) -> None:
    from evokemap_fw.acquire.impedance import ImpedanceCheck

    if device.intake.converter_fault:
        raise RefusedError("The converter does not answer; run the self-test.")
    device.start_check(ImpedanceCheck(device))


def _log(device: "Device", session: "Session", ask: messages.AskLog) -> "Answer":
    return device.store.read_log(ask, PIECE_BYTES if session.link.wireless else _CABLE_CHUNK_BYTES)


def _start_ramp(device: "Device", _: "Session", request: messages.StartRamp) -> None:
    device.start_ramp(request.configuration, request.unit, request.plan)


_HANDLERS: "dict[type[Message], Callable[[Device, Session, Any], Answer | None]]" = {
    messages.AskHello: _hello,
    messages.AskRamps: lambda device, _, __: device.store.archive.listing(),
    messages.AskLog: _log,
    messages.AskSegment: lambda device, _, ask: device.store.read_segment(ask),
    messages.Stream: _stream,
    messages.RunSelfTest: _selftest,
    messages.MeasureImpedance: _impedance,
    messages.UndoStep: _undo,
    messages.Setup: lambda device, _, setup: device.configure(setup),
    messages.StartRamp: _start_ramp,
    messages.SetIntensity: lambda device, _, r: device.set_intensity(r.intensity, messages.BY_HOST),
    messages.SetCeiling: lambda device, _, r: device.set_ceiling(r.intensity),
    messages.FinishRamp: lambda device, _, __: device.finish_ramp(),
    messages.StartReplay: lambda device, _, r: device.start_replay(r.setup, r.sample),
    messages.Feed: lambda device, _, feed: device.feed(feed),
    messages.StopReplay: lambda device, _, __: device.stop_replay(),
    messages.EnterMaintenance: lambda device, _, __: device.enter_maintenance(),
}
