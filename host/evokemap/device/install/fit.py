"""Whether settings fit the Pico's heap, by figures from the rig with 380 KiB (docs/budgets.md)."""

from evokemap_core.detect.stretches import piece_count
from evokemap_core.protocol.device_settings import DeviceSettings
from evokemap_core.protocol.messages import (
    ARTIFACT,
    HIGHEST_RATE_BYTES,
    LEVEL_BYTES,
    RATES_HZ,
    Setup,
)

# In bytes. The first is what a ramp with no channel would leave for levels.
_SPARE = 46_400
_MUSCLE, _PIECE, _ARTIFACT_CHANNEL, _HUNT = 1330, 510, 1000, 13_800
# Signal beyond the first needs the memory in which the device otherwise keeps its buffers.
_SMALL_SIGNAL, _BUFFERS = 47_300, 14_000
_FEWEST_LEVELS = 10


def most_levels(setup: Setup, advised: bool) -> int:
    pieces = piece_count((setup.window_end_us - setup.window_start_us) // 1000)
    needed = len(setup.muscles) * (_MUSCLE + _PIECE * pieces) + _HUNT * advised
    needed += 0 if setup.use_trigger else _ARTIFACT_CHANNEL * len(setup.channels_of(ARTIFACT))
    needed += _BUFFERS * (setup.channel_bytes * len(setup.roles) > _SMALL_SIGNAL)
    needed += HIGHEST_RATE_BYTES * (setup.rate_hz == max(RATES_HZ))
    return (_SPARE - needed) // LEVEL_BYTES


def fit_problem(settings: DeviceSettings) -> str:
    """One sentence, or nothing. With one advised plan, the hunt is in memory for all."""
    advised = any(plan.advised for plan in settings.plans)
    levels = most_levels(settings.setup, advised)
    last = ", a lower rate or no advised plan" if advised else " or a lower rate"
    remedy = "use fewer muscles, a shorter window" + last
    if levels < _FEWEST_LEVELS:
        return f"The device lacks the memory for a ramp with these settings; {remedy}."
    for plan in settings.plans:
        if len(plan.levels) > levels:
            return (
                f"The device has the memory for {levels} levels, and the plan {plan.name!r} has "
                f"{len(plan.levels)}; drop some, or {remedy}."
            )
    return ""
