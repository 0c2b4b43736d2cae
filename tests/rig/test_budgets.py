"""The installed firmware on the Pico's instruction set. Counts do not depend on the machine."""

import pytest

from evokemap.device.install.fit import most_levels
from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import decode_all
from tools.rig import images, pico, ramps

pytestmark = pytest.mark.skipif(not pico.is_built(), reason=pico.NOT_BUILT)


def lost(outcome):
    return outcome.samples_lost, outcome.pulses_lost, outcome.segment_bytes_lost, outcome.gaps


def assert_all_judged_and_kept(outcome):
    assert (lost(outcome), outcome.dropped) == ((0, 0, 0, 0), None)
    assert outcome.pulses_judged == len(outcome.pulses)


def assert_first_pulses_in_budget(outcome, most_instructions, most_heap_kib):
    """A ramp's first pulses survey every muscle, and cost the most."""
    counts, pulses = outcome.counts, len(outcome.pulses)
    assert_all_judged_and_kept(outcome)
    # The first pulse of the second level can be just over the budget of 20 ms.
    *others, worst = sorted(outcome.verdicts_ms)
    assert max(others) < 20 and worst < 21
    assert outcome.collections_in_windows == 0
    assert counts.instructions / pulses < most_instructions
    assert counts.allocations / pulses < 700
    assert 300 < outcome.heap_kib < most_heap_kib


def test_a_well_used_device_at_each_rate():
    """200 ramps on flash, and 1,000 on a FAT32 card that does not know its free space."""
    slow = ramps.simulated(2, 8)
    with ramps.switched_on(slow.setup, stored=ramps.stored_ramps(200, 1000)) as host:
        assert_first_pulses_in_budget(ramps.play_ramp(host, slow), 20_000_000, 358)
        assert (host.status.ramp, host.status.card) == (1001, messages.STORAGE_OK)

        for pulse_hz, pulses in ((10, 15), (30, 45)):
            train = ramps.simulated(pulse_hz, pulses, lead_s=1.5)
            assert_all_judged_and_kept(ramps.play_ramp(host, train))

        outcome = ramps.play_ramp(host, ramps.simulated(60, 60, lead_s=1.5))
        assert lost(outcome) == (0, 0, 0, 0)
        assert outcome.dropped.verdicts == 60 - outcome.pulses_judged > 0
        assert decode_all(images.read_from_card(host.folder, "01004.results")) == outcome.records
        assert host.collections[-1].stack_bytes < 11 * 1024
        assert host.collections[-1].used_bytes < 335 * 1024, "the detector is let go"


def test_an_advised_ramp():
    stimulation = ramps.simulated(2, 8)
    with ramps.switched_on(stimulation.setup, advised=True) as host:
        outcome = ramps.play_ramp(host, stimulation)
        levels = int(host.execute("rig.say(bedside.device.ramp.most_levels)"))

    assert_first_pulses_in_budget(outcome, 22_000_000, 368)
    assert any(isinstance(record, messages.Advice) for record in outcome.records)
    assert 0 <= levels - most_levels(stimulation.setup, advised=True) < 30, "installing must know"
