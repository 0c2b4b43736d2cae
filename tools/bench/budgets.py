"""The firmware on the Pico's own instruction set. It writes out/bench/budgets.json."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from evokemap_core.protocol.messages import ARTIFACT
from tools.bench._common import print_table
from tools.rig import pico, ramps

_OUT = Path("out/bench/budgets.json")
# Pulses in a ramp, by their rate in Hz.
_TRAINS = {2: 200, 10: 100, 30: 240, 60: 360}
_EARLIER_RAMPS = 30
_MUSCLES_AT_4_KHZ = 8
_SHORT_TRAINS = {2: 40, 10: 60, 30: 120, 60: 240}

_Outcomes = dict[str, ramps.Outcome]


def _at_each_rate() -> _Outcomes:
    """On a well-used device, which has been on for many ramps."""
    trains = {hz: ramps.simulated(hz, pulses, lead_s=4) for hz, pulses in _TRAINS.items()}
    earlier = [ramps.simulated(hz, pulses, lead_s=3) for hz, pulses in ((4, 4), (10, 10), (30, 15))]
    with ramps.switched_on(trains[2].setup, stored=ramps.stored_ramps(200, 1000)) as host:
        for number in range(_EARLIER_RAMPS):
            ramps.play_ramp(host, earlier[number % len(earlier)])
        outcomes = {hz: ramps.play_ramp(host, train) for hz, train in trains.items()}
    _OUT.parent.mkdir(parents=True, exist_ok=True)
    _OUT.write_text(json.dumps([_entry(*each) for each in outcomes.items()], indent=2) + "\n")
    return {f"{hz} Hz": outcome for hz, outcome in outcomes.items()}


def _variant(
    name: str,
    rates_hz: tuple[int, ...],
    fs_hz: int = 2000,
    advised: bool = False,
    card: bool = True,
) -> _Outcomes:
    """On a well-used device. At 4 kHz it judges only as many muscles as it accepts there."""
    trains = {hz: ramps.simulated(hz, _SHORT_TRAINS[hz], fs_hz, lead_s=3) for hz in rates_hz}
    setup = trains[2].setup
    if fs_hz == 4000:
        # Inputs that are off would not carry what is played.
        roles = [ARTIFACT if k >= _MUSCLES_AT_4_KHZ else role for k, role in enumerate(setup.roles)]
        setup = setup.replace(roles=tuple(roles), use_trigger=1)
    wiring, stored = pico.Wiring(card_present=card), ramps.stored_ramps(200, 1000)
    with ramps.switched_on(setup, wiring, stored, advised) as host:
        return {f"{name}, {hz} Hz": ramps.play_ramp(host, train) for hz, train in trains.items()}


def _entry(hz: int, outcome: ramps.Outcome) -> dict[str, float]:
    return {
        "pulse_hz": hz,
        "busy_share": round(outcome.counts.busy_share, 4),
        "verdict_worst_ms": round(float(max(outcome.verdicts_ms)), 1),
        "heap_kib": round(outcome.heap_kib, 1),
        "samples_lost": outcome.samples_lost,
        "pulses_lost": outcome.pulses_lost,
        "segment_bytes_lost": outcome.segment_bytes_lost,
    }


def _row(name: str, outcome: ramps.Outcome) -> list[object]:
    return [
        name,
        f"{100 * outcome.counts.busy_share:.1f}",
        f"{np.median(outcome.verdicts_ms):.1f}, {max(outcome.verdicts_ms):.1f}",
        f"{outcome.collections_in_windows} of {outcome.counts.collections}",
        f"{outcome.heap_kib:.0f}",
        f"{outcome.pulses_judged} of {len(outcome.pulses)}",
        f"{outcome.samples_lost}, {outcome.pulses_lost}, {outcome.segment_bytes_lost}",
        outcome.gaps,
        f"{outcome.start_ms / 1000:.1f}",
    ]


def main() -> None:
    if not pico.is_built():
        print(f"Skipped: {pico.NOT_BUILT}.\n")
        return
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pool.submit(_at_each_rate),
            pool.submit(_variant, "advised", (2, 10), advised=True),
            pool.submit(_variant, "no card", (2, 10, 30, 60), card=False),
            pool.submit(_variant, f"{_MUSCLES_AT_4_KHZ} muscles at 4 kHz", (2, 10), fs_hz=4000),
        ]
        outcomes = {name: outcome for run in runs for name, outcome in run.result().items()}
    print_table(
        [
            *("pulses at", "busy, %", "verdicts, ms: median, worst", "collections in a window"),
            *(f"heap, KiB of {pico.HEAP_KIB}", "pulses judged"),
            *("samples, pulses, segment bytes lost", "gaps so far", "start, s"),
        ],
        [_row(name, outcome) for name, outcome in outcomes.items()],
    )
