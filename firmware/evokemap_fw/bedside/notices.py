"""What the operator must know during a ramp, most urgent first."""

from evokemap_core.protocol.messages import (
    ARTIFACT,
    STORAGE_FULL,
    STORAGE_OK,
)
from evokemap_core.rule.artifact_check import LARGER
from evokemap_core.rule.threshold import AT_LOWEST, UNCERTAIN, UNUSABLE
from evokemap_fw.bedside.wording import quantity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.ramp import Ramp
    from evokemap_fw.acquire.device import Device


class Notice:
    """`flag` stays in the top line while the cause lasts; the rest is shown until OK.

    One without a title has only its flag.
    """

    def __init__(self, flag: str, title: str, lines: "list[str]") -> None:
        self.flag = flag
        self.title = title
        self.lines = lines


def gather(device: "Device", ramp: "Ramp", gaps: int, battery_bars: int) -> "list[Notice]":
    found = [
        _contradiction(ramp),
        _all_found(ramp) if ramp.all_found else None,
        _flash(device),
        _gaps(gaps),
        _unjudged(device),
        _not_kept(device),
        _leads(device),
        card(device),
        _radio(device),
        None if battery_bars else Notice("battery", "Battery low", ["Finish and recharge."]),
    ]
    return [notice for notice in found if notice]


def card(device: "Device") -> "Notice | None":
    if device.store.card_state == STORAGE_OK:
        return None
    if device.store.card_state == STORAGE_FULL:
        return Notice("card full", "Card full", ["The signal is not kept."])
    return Notice("no card", "No card", ["The signal is not kept."])


def _contradiction(ramp: "Ramp") -> "Notice | None":
    if not ramp.contradicted:
        return None
    level = max(ramp.contradicted)
    size = "large" if ramp.contradicted[level] == LARGER else "small"
    title = "Really " + quantity(level, ramp.unit) + "?"
    return Notice("level?", title, [f"The artifact is too {size}.", "↓ undoes a level."])


def _all_found(ramp: "Ramp") -> Notice:
    states = [state for _, state, _ in ramp.decisions]
    unusable = UNUSABLE in states
    lines = ["All usable muscles have one" if unusable else "Every muscle has a threshold"]
    kinds = ((UNCERTAIN, "uncertain"), (UNUSABLE, "unusable"), (AT_LOWEST, "at lowest"))
    caveats = [f"{states.count(state)} {words}" for state, words in kinds if state in states]
    return Notice("done ✓", "Stop raising", lines + [", ".join(caveats[:2]) or "BACK finishes."])


def _flash(device: "Device") -> "Notice | None":
    if device.store.flash_state == STORAGE_OK:
        return None
    if device.store.card_state == STORAGE_OK:
        return Notice("no flash", "Cannot write to flash", ["Results go to the card."])
    return Notice("UNSAVED", "Results are NOT saved", ["Write them down."])


def _gaps(count: int) -> "Notice | None":
    if count <= 0:
        return None
    return Notice(f"gaps {count}", "Signal was lost", ["A pulse may be missing."])


def _unjudged(device: "Device") -> "Notice | None":
    if not (device.dropped and device.dropped.verdicts):
        return None
    flag = f"unjudged {device.dropped.verdicts}"
    return Notice(flag, "Pulses come too fast", ["Some get no verdicts."])


def _not_kept(device: "Device") -> "Notice | None":
    if not (device.dropped and device.dropped.segments) or card(device):
        return None
    flag = f"not kept {device.dropped.segments}"
    return Notice(flag, "The card missed some", ["Some signal is not kept."])


def _radio(device: "Device") -> "Notice | None":
    if not (device.board.radio and device.board.radio.exhausted):
        return None
    return Notice("no radio", "The radio has given up", ["Restart after this ramp."])


def _leads(device: "Device") -> "Notice | None":
    setup, mask = device.setup, device.intake.detection.lead_off
    off = [c for c, role in enumerate(setup.roles) if role and mask >> c & 1] if mask else None
    if not off:
        return None
    blind = [c for c in off if setup.roles[c] == ARTIFACT] and not setup.use_trigger
    lines = [" ".join(setup.names[c] for c in off)] + (["Pulses may be missed."] if blind else [])
    return Notice("lead off", "A lead is off", lines)
