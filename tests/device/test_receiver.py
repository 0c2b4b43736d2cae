"""No verdict or segment is lost, whatever happens to the link."""

import random

import numpy as np
import pytest

from evokemap.device.receive.receiver import Receiver
from evokemap.recording.packed import hum_counts
from evokemap_core.protocol import messages
from evokemap_core.protocol.messages import Pulse
from tests.core.protocol.examples import damage
from tests.firmware.rig import RATE_HZ, SETUP, Rig, only

RECORDS = (
    messages.RampStarted
    | messages.Step
    | Pulse
    | messages.Thresholds
    | messages.Undone
    | messages.Gap
    | messages.RampFinished
)


@pytest.fixture
def following(tmp_path, monkeypatch):
    def start(**options):
        rig = Rig(tmp_path, monkeypatch, **options)
        receiver = Receiver(raw=not rig.wire.wireless)
        receiver.attach(rig.connect())
        heard = rig.follow(receiver, 0.1)
        rig.start_ramp()
        return rig, receiver, heard + rig.follow(receiver, 1.2)

    return start


def assert_nothing_lost(rig, heard, before_ms=210):
    assert only(RECORDS, heard) == rig.stored("flash")
    pulses = [pulse.pulse for pulse in only(Pulse, heard)]
    assert len(pulses) >= 2
    assert set(pulses) <= set(rig.pulses_with_signal(heard, before_ms))


def test_a_cable_carries_the_unbroken_signal_and_needs_no_segment(following):
    rig, receiver, heard = following()
    heard += rig.finish(receiver)

    assert_nothing_lost(rig, heard)
    assert rig.assert_true_signal(heard)[: RATE_HZ * 3 // 2].all()
    assert not only(messages.Piece, heard)


def test_a_host_that_stalls_for_five_seconds_loses_only_signal_between_segments(following):
    rig, receiver, heard = following()
    rig.run(5)
    assert (rig.device.ramp.pulses, rig.device.intake.gaps) == (12, 0)
    heard += rig.finish(receiver)

    assert_nothing_lost(rig, heard)
    assert not rig.assert_true_signal(heard)[: 6 * RATE_HZ].all()


def test_without_a_card_the_latest_windows_come_from_memory_and_the_rest_are_named(following):
    rig, receiver, heard = following(faults=["no-card"])
    rig.run(4)
    heard += rig.finish(receiver)

    assert only(RECORDS, heard) == rig.stored("flash")
    assert rig.pulses_with_signal(heard, before_ms=5)[:5] == [0, 1, 8, 9, 10]
    assert receiver.lost_segments == [(1, pulse) for pulse in range(2, 8)]


def test_after_a_pulled_cable_the_host_fills_in(following):
    rig, receiver, heard = following()
    rig.wire.connected = False
    rig.levels(2000, 3000, 4000)
    rig.device.undo_step()
    receiver.attach(rig.connect())
    heard += rig.follow(receiver, 1) + rig.finish(receiver)

    assert_nothing_lost(rig, heard)


def test_ramps_that_ran_while_the_cable_was_out_arrive_in_order(following):
    rig, receiver, heard = following()
    rig.wire.connected = False
    for _ in range(3):
        rig.run_pulses(1)
        rig.start_ramp()
    receiver.attach(rig.connect())
    heard += rig.finish(receiver)

    assert only(RECORDS, heard) == [r for n in (1, 2, 3, 4) for r in rig.stored("flash", ramp=n)]


def test_a_host_that_joins_late_gets_the_running_ramp_but_no_earlier_one(tmp_path, monkeypatch):
    rig, receiver = Rig(tmp_path, monkeypatch), Receiver()
    for _ in range(2):
        rig.start_ramp()
        rig.run_pulses(2)
    receiver.attach(rig.connect())

    assert only(RECORDS, rig.finish(receiver)) == rig.stored("flash", ramp=2)


def test_old_ramps_on_a_card_put_in_later_are_not_followed(following):
    rig, receiver, heard = following()
    heard += rig.finish(receiver)
    card = rig.folder / "card"
    (card / "00007.results").write_bytes((card / "00001.results").read_bytes())
    rig.start_ramp()
    heard += rig.finish(receiver)

    assert [started.ramp for started in only(messages.RampStarted, heard)] == [1, 8]


def test_after_a_reset_the_host_gets_the_rest_of_the_ramp_and_the_signal_again(following):
    rig, receiver, heard = following()
    rig.wire.connected = False
    rig.run(2.5)
    rig.reset()
    rig.wire.connected = True
    after = rig.follow(receiver, 7)  # a segment takes 50 reads of the card, one a turn

    assert [hello.boot for hello in only(messages.Hello, after)] == [rig.device.boot]
    assert only(messages.Samples, after)
    assert not receiver.behind
    assert only(RECORDS, heard + after) == rig.stored("card")
    assert [pulse.pulse for pulse in only(Pulse, heard + after)] == list(range(7))
    assert rig.pulses_with_signal(only(messages.Piece, after), 210) == [2, 3, 4, 5]


@pytest.mark.parametrize("seed", range(4))
def test_bytes_flipped_dropped_and_repeated_both_ways_cost_no_verdict_or_segment(following, seed):
    rig, receiver, heard = following()
    rng = random.Random(seed)
    rig.wire.spoil = lambda data: damage(data, rng, 1) if data and rng.random() < 0.05 else data
    heard += rig.follow(receiver, 4) + rig.finish(receiver)

    assert only(messages.Piece, heard)
    assert_nothing_lost(rig, heard)
    firsts = [samples.sample for samples in only(messages.Samples, heard)]
    assert firsts == sorted(set(firsts))


def test_with_nowhere_to_store_a_long_absence_is_admitted_and_the_ramp_goes_on(following):
    rig, receiver, heard = following(faults=["no-card", "full-flash"])
    rig.wire.connected = False
    for step in range(400):
        rig.device.set_intensity(step, messages.BY_BUTTON)
    receiver.attach(rig.connect())
    heard += rig.follow(receiver, 1) + rig.finish(receiver)

    assert receiver.lost_records == {1}
    assert isinstance(only(RECORDS, heard)[-1], messages.RampFinished)


def delays_ms(rig, receiver, heard, kind):
    """From each window's end to the last message of that kind about it."""
    delays, end_ms = {}, rig.now_ms + 4000
    while rig.now_ms < end_ms:
        heard += (new := receiver.poll(0.01))
        for message in only(kind, new):
            pulse = only(Pulse, heard)[message.pulse]
            late = rig.device.sample - pulse.sample - SETUP.window_frames
            delays[message.pulse] = 1000 * late / RATE_HZ
    return list(delays.values())


def test_at_20_kb_a_second_each_window_arrives_before_the_next_pulse(following):
    rig, receiver, heard = following(wireless=True, bytes_a_ms=20)

    assert max(delays_ms(rig, receiver, heard, messages.Piece)) < 437
    assert_nothing_lost(rig, heard + rig.finish(receiver), before_ms=5)


def test_windows_keep_up_when_each_request_takes_three_connection_events(following):
    rig, receiver, heard = following(wireless=True, bytes_a_ms=17)
    on_the_way, read = [], rig.wire.readinto

    def read_late(buffer):
        on_the_way.append((rig.now_ms + 3 * 50, bytes(buffer[: read(buffer)])))
        due = b"".join(data for at_ms, data in on_the_way if at_ms <= rig.now_ms)
        on_the_way[:] = [(at_ms, data) for at_ms, data in on_the_way if at_ms > rig.now_ms]
        buffer[: len(due)] = due
        return len(due)

    rig.wire.readinto = read_late
    heard += rig.follow(receiver, 12)

    assert receiver.behind <= 2
    assert_nothing_lost(rig, heard + rig.finish(receiver), before_ms=5)


def test_at_5_kb_a_second_verdicts_are_on_time_and_windows_follow_from_the_card(following):
    rig, receiver, heard = following(wireless=True, bytes_a_ms=5)

    delays = delays_ms(rig, receiver, heard, Pulse)
    assert len(delays) == 8
    assert max(delays) < 200
    assert_nothing_lost(rig, heard + rig.finish(receiver), before_ms=5)


def test_the_devices_hum_stands_in_for_the_signal_before_the_pulse(following):
    rig, _, heard = following(wireless=True)
    hum = only(messages.Hum, heard)[-1]
    times_s = (hum.sample - rig.origin + np.arange(120)) / RATE_HZ

    error = hum_counts(hum, SETUP, hum.sample, 120).T - 2000 * np.sin(2 * np.pi * 50 * times_s + 1)
    assert np.abs(error).max() < 200
