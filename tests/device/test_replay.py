from dataclasses import replace

import numpy as np
import pytest

from evokemap.device.replay import replay
from evokemap.device.virtual import VirtualDevice
from evokemap.evoked.results import Status
from evokemap.evoked.settings import Settings, Window
from evokemap.recording.model import Channel, Experiment, Ramp, Recording, Sweeps
from evokemap.simulate.ramp import simulate_ramp
from evokemap.simulate.spec import RampSpec
from evokemap_core.rule.threshold import NONE, RESPONSE, UNDECIDED

INTENSITIES = np.repeat([1.0, 2.0, 3.0, 4.0], 3)
TIMES_S = 0.3 + 0.5 * np.arange(len(INTENSITIES))
VPP_UV = 400


@pytest.fixture(scope="module")
def port():
    with VirtualDevice(faults=["no-card"]) as device:
        yield device.port


def muscle(name="SOL", fs_hz=2000.0, threshold=3, scale=1.0, offset_uv=0.0):
    """A sine of one period, from 20 to 32 ms after each pulse at `threshold` or above."""
    t_s = np.arange(round(6 * fs_hz)) / fs_hz
    uv = np.random.default_rng(len(name)).normal(0, 4, len(t_s))
    for pulse_s in TIMES_S[threshold <= INTENSITIES]:
        phase = (t_s - pulse_s - 0.02) / 0.012
        uv += np.where((phase > 0) & (phase < 1), VPP_UV / 2 * np.sin(2 * np.pi * phase), 0)
    return Channel(name, fs_hz, uv * scale + offset_uv)


def play(port, *muscles, settings=None, intensities=INTENSITIES, **recording):
    ramp = Ramp(TIMES_S, intensities, "mA")
    experiment = Experiment(Recording(muscles, **recording), ramp, muscles)
    return replay([experiment], settings or Settings(), port=port)[0]


def assert_finds_the_responses(result, scale=1.0):
    assert (result.threshold.value, result.threshold.status) == (3, Status.FOUND)
    assert result.verdicts.tolist() == [NONE] * 6 + [RESPONSE] * 6
    assert result.vpp_uv[6:] == pytest.approx(VPP_UV * scale, rel=0.15)


@pytest.mark.parametrize("fs_hz", [600, 1000, 1925.926, 2500, 4000, 10_000])
def test_any_rate_gives_the_same_answer_on_the_recordings_clock(port, fs_hz):
    results = play(port, muscle(fs_hz=fs_hz, offset_uv=20_000))

    assert_finds_the_responses(results.muscles[0])
    assert results.ramp.times_s == pytest.approx(TIMES_S, abs=0.0005)
    assert (results.replayed, results.board, results.warnings) == (True, "virtual", ())


@pytest.mark.parametrize("scale", [1e-6, 2e3, 1e6])
def test_signals_outside_the_converters_range_keep_their_size_and_min_vpp(port, scale):
    channel = muscle(scale=scale)

    low, high = (Settings(min_vpp_uv=share * VPP_UV * scale) for share in (0.5, 2))
    assert_finds_the_responses(play(port, channel, settings=low).muscles[0], scale)
    assert play(port, channel, settings=high).muscles[0].threshold.value is None


def test_the_window_and_alpha_reach_the_device(port):
    late = play(port, muscle(), settings=Settings((Window(40, 60),)))
    quiet = [muscle("x" * k, threshold=9) for k in range(1, 9)]
    careless = play(port, *quiet, settings=Settings(alpha=0.2))
    careful = play(port, *quiet, settings=Settings(alpha=1e-6))

    assert late.muscles[0].threshold.status == Status.NO_RESPONSE
    assert sum(np.sum(m.verdicts == RESPONSE) for m in careless.muscles) >= 5
    assert sum(np.sum(m.verdicts == RESPONSE) for m in careful.muscles) == 0


def test_more_muscles_than_channels_keep_their_long_names_and_order(port):
    muscles = [muscle(f"{'µ' * 30} {k}", threshold=2 + k % 2) for k in range(19)]
    results = play(port, *muscles)

    assert [m.name for m in results.muscles] == [channel.name for channel in muscles]
    assert [m.threshold.value for m in results.muscles] == [2 + k % 2 for k in range(19)]


def test_a_window_too_long_for_sixteen_channels_is_played_in_passes(port):
    muscles = [muscle(f"M{k}", fs_hz=4000) for k in range(16)]
    results = play(port, *muscles, settings=Settings((Window(5, 200),)))

    assert [m.threshold.value for m in results.muscles] == [3] * 16


def test_missing_samples_are_undecided_never_silent(port):
    broken, dead, sound = muscle("broken"), muscle("dead"), muscle("sound")
    broken.samples[round(2000 * (TIMES_S[7] + 0.015)) :][:60] = np.nan
    dead.samples[:] = np.nan
    for channel in (broken, sound):
        channel.samples[round(2000 * (TIMES_S[9] + 0.015)) :][:60] = np.nan
    results = play(port, broken, dead, sound)

    undecided = [np.flatnonzero(m.verdicts == UNDECIDED).tolist() for m in results.muscles]
    assert undecided == [[7, 9], list(range(12)), [9]]
    assert [m.threshold.value for m in results.muscles] == [3, None, 3]
    assert results.muscles[1].threshold.status == Status.MISSING
    assert results.ramp.times_s == pytest.approx(TIMES_S)
    assert "1 gap(s), 0.03 s" in results.warnings[0]


def test_jumps_between_sweeps_are_neither_responses_nor_gaps(port):
    channel = muscle(fs_hz=2500)
    channel.samples[:] += np.repeat(np.resize([9000, -9000], 12), 1250)
    results = play(port, channel, sweeps=Sweeps(12, 300))

    assert_finds_the_responses(results.muscles[0])
    assert results.ramp.times_s == pytest.approx(TIMES_S)
    assert results.warnings == ()


def test_a_pulse_whose_window_outlasts_the_recording_is_undecided(port):
    channel = muscle()
    cut = replace(channel, samples=channel.samples[: round(2000 * (TIMES_S[-1] + 0.01))])

    assert play(port, cut).muscles[0].verdicts[-2:].tolist() == [RESPONSE, UNDECIDED]


@pytest.mark.parametrize("step", [1e-5, 1 / 3, 1e7])
def test_intensities_of_any_size_come_back_exactly(port, step):
    results = play(port, muscle(), intensities=INTENSITIES * step)

    assert results.muscles[0].threshold.value == 3 * step
    assert results.ramp.intensities.tolist() == (INTENSITIES * step).tolist()


def test_each_ramp_of_a_recording_is_timed_by_the_device_and_judged_apart(port):
    spec = RampSpec(("A",), (1, 2, 3, 4, 5, 6), pulses_per_level=3, thresholds=(3,))
    whole = simulate_ramp(spec).experiment
    halves = [
        replace(whole, ramp=Ramp(whole.ramp.times_s[part], whole.ramp.intensities[part]))
        for part in (slice(0, 12), slice(12, 18))
    ]
    results = replay(halves, Settings(), artifacts=whole.recording.channels[1:], port=port)

    for half, result in zip(halves, results, strict=True):
        assert result.ramp.times_s == pytest.approx(half.ramp.times_s, abs=0.001)
        assert result.ramp.intensities.tolist() == half.ramp.intensities.tolist()
    thresholds = [result.muscles[0].threshold for result in results]
    assert [(t.value, t.status) for t in thresholds] == [(3, Status.FOUND), (5, Status.AT_LOWEST)]
    assert [result.warnings for result in results] == [(), ()]


def test_more_levels_than_the_device_holds_are_pooled_and_it_is_said(port):
    spec = RampSpec(("A",), tuple(range(1, 121)), pulses_per_level=1, rate_hz=4, thresholds=(61,))
    results = replay([simulate_ramp(spec).experiment], Settings(), port=port)[0]

    assert (len(results.ramp), results.muscles[0].threshold.value) == (120, 62)
    assert "pooled 120 levels into 60" in results.warnings[0]


@pytest.mark.parametrize("fs_hz", [500, 1111.1, 2048, 10_000])
def test_resampling_neither_moves_an_artifact_nor_adds_one(port, fs_hz):
    sol, spikes = muscle(fs_hz=fs_hz), muscle("spine", fs_hz, threshold=9)
    onsets = np.ceil(TIMES_S * fs_hz).astype(int)
    spikes.samples[onsets] += 1500 * INTENSITIES
    experiment = Experiment(Recording((sol, spikes)), Ramp(onsets / fs_hz, INTENSITIES), (sol,))
    (results,) = replay([experiment], Settings(), artifacts=[spikes], port=port)

    assert results.ramp.times_s == pytest.approx(onsets / fs_hz, abs=0.00101)
    assert_finds_the_responses(results.muscles[0])


def test_a_device_that_times_no_pulse_does_not_call_the_muscles_silent(port):
    sol, no_artifact = muscle(), muscle("spine", threshold=9)
    experiment = Experiment(Recording((sol, no_artifact)), Ramp(TIMES_S, INTENSITIES), (sol,))
    (results,) = replay([experiment], Settings(), artifacts=[no_artifact], port=port)

    assert (len(results.ramp), results.muscles[0].threshold.status) == (0, Status.MISSING)


def test_a_replayed_train_at_60_hz_is_timed_and_judged_in_full(port):
    spec = RampSpec(intensities=(1, 2), pulses_per_level=30, rate_hz=60)
    experiment = simulate_ramp(spec).experiment
    artifacts = experiment.recording.channels[len(experiment.muscles) :]
    (results,) = replay([experiment], Settings(), artifacts=artifacts, port=port)

    undecided = np.sum(results.muscles[0].verdicts == UNDECIDED)
    assert results.ramp.times_s == pytest.approx(experiment.ramp.times_s, abs=0.0011)
    assert (undecided, results.warnings) == (0, ())
