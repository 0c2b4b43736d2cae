"""Scores the core's detector in real MicroPython, without the firmware around it."""

from collections.abc import Sequence

import numpy as np

from evokemap.arrays import Ints
from evokemap.device.signal import clock_of, device_window, digitise, replay_setup
from evokemap.evoked.results import Threshold
from evokemap.evoked.settings import Settings
from evokemap.evoked.thresholds import threshold_of
from evokemap.recording.model import Channel, Experiment
from evokemap.simulate.ramp import simulate_ramp
from evokemap.simulate.score import Score, score_muscle
from evokemap.simulate.shapes import band_noise
from evokemap.simulate.spec import RampSpec
from evokemap_core.detect.segment import Segment
from evokemap_core.protocol.messages import INTENSITY_STEPS, NO_INTENSITY
from evokemap_core.rule.tally import Tally
from evokemap_core.rule.threshold import RESPONSE
from tools.core.player import FIELDS
from tools.core.runs import Answers, Job, on_micropython, to_counts


def tally_of(answers: Answers, intensities: Sequence[int]) -> Tally:
    segments = [Segment() for _ in answers["verdict"]]
    tally, fields = Tally(len(segments)), {name: answers[name].tolist() for name in FIELDS}
    for pulse, intensity in enumerate(intensities):
        for muscle, segment in enumerate(segments):
            vars(segment).update({name: rows[muscle][pulse] for name, rows in fields.items()})
        if intensity != NO_INTENSITY:
            tally.add(intensity, segments)
    return tally


def play(
    experiment: Experiment, settings: Settings, artifacts: Sequence[Channel] = ()
) -> list[tuple[Ints, Threshold]]:
    """Each muscle's verdicts and threshold. With `artifacts`, the core finds the pulses itself."""
    muscles, ramp = experiment.muscles, experiment.ramp
    clock = clock_of(experiment.recording, muscles, (0, np.inf))
    setup = replay_setup(clock, device_window(experiment, settings), settings, None)
    counts, pulses = (
        digitise(muscles, artifacts, clock, setup).counts,
        clock.frames_at(ramp.times_s),
    )
    channels = list(range(counts.shape[1]))
    job = Job(
        clock.rate_hz,
        len(channels),
        channels[: len(muscles)],
        channels[len(muscles) :],
        pulses=[] if artifacts else pulses.tolist(),
        joins=[k * clock.stretch_frames for k in range(1, clock.stretches)],
        detector=(setup.window_start_us, setup.window_end_us, setup.alpha_ppm),
        intensities=[round(value * INTENSITY_STEPS) for value in ramp.intensities],
    )
    answers = on_micropython(job, counts)
    np.testing.assert_allclose(answers.pulses, pulses, rtol=0, atol=0.00101 * clock.rate_hz)
    tally = tally_of(answers, job.intensities)
    decisions = map(tally.decision, range(len(muscles)))
    thresholds = [threshold_of(at / INTENSITY_STEPS, *why) for at, *why in decisions]
    return list(zip(answers["verdict"], thresholds, strict=True))


def score_simulated(spec: RampSpec, seed: int) -> Score:
    simulated = simulate_ramp(spec, seed)
    experiment = simulated.experiment
    answers = play(experiment, Settings(), experiment.recording.channels[len(spec.muscles) :])
    scores = (
        score_muscle(truth, experiment.ramp.levels, verdicts, threshold.value)
        for truth, (verdicts, threshold) in zip(simulated.truths, answers, strict=True)
    )
    return sum(scores, Score())


def false_alarm_rate(
    band_hz: tuple[float, float] | None, window_us: tuple[int, int], alpha: float, segments: int
) -> float:
    """On 16 channels of Gaussian noise at 1 kHz: white, or within the band."""
    rng, frames = np.random.default_rng(0), 500 * (segments // 16 + 1)
    noise = [
        5 * (band_noise(rng, frames, 1000, *band_hz) if band_hz else rng.standard_normal(frames))
        for _ in range(16)
    ]
    pulses = list(range(250, frames - 500, 500))
    job = Job(1000, 16, list(range(16)), pulses=pulses, detector=(*window_us, round(alpha * 1e6)))
    return float(np.mean(on_micropython(job, to_counts(noise))["verdict"] == RESPONSE))
