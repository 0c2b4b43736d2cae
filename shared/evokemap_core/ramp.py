"""One ramp: its plan, steps, tally and thresholds. Each change is passed on as a record."""

from evokemap_core.detect import segment as flags
from evokemap_core.protocol import messages
from evokemap_core.protocol.errors import RefusedError
from evokemap_core.protocol.messages import (
    MAX_LEVELS,
    NO_INTENSITY,
    Pulse,
    Step,
    Thresholds,
    Undone,
)
from evokemap_core.rule import reasons
from evokemap_core.rule.artifact_check import AGREES, ArtifactCheck
from evokemap_core.rule.tally import Tally
from evokemap_core.rule.threshold import (
    AT_LOWEST,
    FOUND,
    NO_RESPONSE,
    PROVISIONAL,
    UNCERTAIN,
    UNCERTAIN_SILENCE,
    UNUSABLE,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from evokemap_core.detect.segment import Segment
    from evokemap_core.protocol.device_settings import Plan
    from evokemap_core.protocol.layout import Message

    # Intensity, state and reason.
    Decision = tuple[int, int, int]

_UNDOABLE_PULSES = 128
# In a fast train, the artifact of only every so many pulses is checked.
_CHECK_EVERY = 3
_UNDOABLE_STEPS = 16
_PULSES_WITH_NO_PLAN = 3
_FAULTY = (UNCERTAIN_SILENCE, UNUSABLE)
_RELEASED_STATES = {UNCERTAIN: PROVISIONAL, UNCERTAIN_SILENCE: NO_RESPONSE, UNUSABLE: NO_RESPONSE}
_RELEASED_REASONS = {PROVISIONAL: reasons.UNCONFIRMED, AT_LOWEST: reasons.FROM_LOWEST}


def thresholds_record(ramp: int, decisions: "list[Decision]") -> Thresholds:
    """A program from the first release reads a doubt as provisional or unusable, never as sure."""
    states = tuple([state for _, state, _ in decisions])
    return Thresholds(
        ramp,
        tuple([intensity for intensity, _, _ in decisions]),
        tuple([_RELEASED_STATES.get(state, state) for state in states]),
        tuple([reasons.fault_of(why) if state in _FAULTY else 0 for _, state, why in decisions]),
        states,
        tuple([reason for _, _, reason in decisions]),
    )


def decisions_of(record: Thresholds) -> "list[Decision]":
    """Each muscle's intensity, state and reason, from a record of any release."""
    if record.full_states:
        return list(zip(record.intensities, record.full_states, record.reasons))
    return [
        (0, UNUSABLE, fault) if fault else (intensity, state, _RELEASED_REASONS.get(state, 0))
        for intensity, state, fault in zip(record.intensities, record.states, record.faults)
    ]


def _copy_scores(segments: "list[Segment]", pulse: "Any") -> None:
    k = len(segments)
    while k:
        k -= 1
        segment = segments[k]
        pulse.verdicts[k], pulse.vpp[k], pulse.llr[k] = segment.verdict, segment.vpp, segment.llr
        pulse.tkeo[k], pulse.noise[k] = segment.tkeo, segment.noise


class Level:
    """One stay at an intensity.

    `found` and `judged` count its pulses since the last step or undo, and `counted` all of its
    pulses that are in the tally.
    """

    def __init__(self, intensity: int, by: int, first_pulse: int) -> None:
        self.intensity = intensity
        self.by = by
        self.first_pulse = first_pulse
        self.found = self.judged = self.counted = 0


class Ramp:
    """`pulses` counts those that have their verdicts, and `latest` is the last of them.

    One Pulse is filled again and again, or a fast train would flood the device's heap. Whoever
    keeps that record must copy it.

    `contradicted` maps each level whose artifact contradicted its intensity to LARGER or SMALLER.
    `changes` rises with anything that a screen would show. `complete` says that an automatic plan
    has had its last pulse, so that any further one would have no known intensity.
    """

    def __init__(
        self,
        started: messages.RampStarted,
        plan: "Plan | None",
        record: "Callable[[Message], None]",
    ) -> None:
        self.number = started.ramp
        self.configuration = started.configuration
        self.unit = started.unit
        self.setup = started.hello.setup
        self.plan = plan
        self.pulses = self.changes = 0
        self.most_levels = MAX_LEVELS
        self.latest: Pulse | None = None
        self.contradicted: dict[int, int] = {}
        self.all_found = self.complete = self.advising = self.stale = self._was_hurried = False
        self._muscles = len(self.setup.muscles)
        self._record = record
        self._replayed = started.hello.replayed
        self._tally = Tally(self._muscles, _UNDOABLE_PULSES, len(plan.levels) if plan else 0)
        self._artifacts = ArtifactCheck()
        self._undoable = 0
        self._found = 0
        self._pulse = Pulse.blank(self._muscles)
        self._pulse.ramp = self.number
        self.level = self._pulse_level = Level(NO_INTENSITY, messages.BY_HOST, 0)
        self._earlier: list[Level] = []
        self.decisions: list[Decision] = []
        record(started)
        self._update_thresholds()
        if plan:
            self.step(plan.levels[0], messages.BY_PLAN)

    @property
    def intensity(self) -> int:
        return self.level.intensity

    def step(self, intensity: int, by: int) -> None:
        if not NO_INTENSITY <= intensity < -NO_INTENSITY:
            raise RefusedError("The intensity is too large; use a larger unit.")
        known = self._tally.intensities
        if by == messages.BY_HOST and len(known) >= self.most_levels and intensity not in known:
            raise RefusedError(f"A ramp holds at most {self.most_levels} levels; start a new one.")
        if intensity != self.intensity:
            self._earlier = self._earlier[1 - _UNDOABLE_STEPS :] + [self.level]
            self.level = Level(intensity, by, self._found)
            self.changes += 1
            self._record(Step(self.number, self._found, intensity, by))

    def set_intensity(self, intensity: int, by: int) -> None:
        """A step that someone asks for."""
        self.step(intensity, by)

    def step_up(self) -> None:
        """The operator's button."""
        if self.plan is None:
            raise RefusedError("The host sets the level.")
        intensity = self._next_intensity()
        if intensity is None:
            raise RefusedError("This is the last level.")
        self.step(intensity, messages.BY_BUTTON)

    def undo_step(self) -> bool:
        """Discard the pulses since the last step: nobody knows their true intensity."""
        level = self.level
        if not self._earlier or level.counted > self._undoable:
            return False
        self.level = self._earlier.pop()
        self.level.found = self.level.judged = 0
        level.intensity = NO_INTENSITY  # for a pulse that still waits for its verdicts
        self._undoable -= self._tally.undo(level.counted)
        self._artifacts.undo(self.intensity)
        kept = self._tally.intensities
        self.contradicted = {k: v for k, v in self.contradicted.items() if k in kept}
        self._record(Undone(self.number, level.first_pulse, self._found, self.intensity))
        self._update_thresholds()
        self._note_result(None)
        return True

    def set_ceiling(self, intensity: int) -> None:
        raise RefusedError("Only a ramp with an advised plan has a ceiling.")

    def advise(self) -> None:
        """While `advising`, do a slice of the work on the next advice."""
        self.advising = False

    def pulse_found(self) -> None:
        if self._plan_has_had(self.level.found):
            intensity = self._next_intensity()
            if intensity is not None:
                self.step(intensity, messages.BY_PLAN)
        self._found += 1
        self.level.found += 1
        self._pulse_level = self.level

    def pulse_judged(
        self, sample: int, artifact: int, segments: "list[Segment]", decide: bool = True
    ) -> Pulse:
        """Unless `decide`, the thresholds are `stale` until `refresh`, which saves a board time."""
        level = self._pulse_level
        hurried = bool(segments and segments[0].flags & flags.HURRIED)
        pulse = self._pulse
        pulse.pulse, pulse.sample = self.pulses, sample
        pulse.intensity, pulse.artifact = level.intensity, artifact
        if not (hurried and self._was_hurried):
            _copy_scores(segments, pulse)
        self._was_hurried = hurried
        self.pulses += 1
        level.judged += 1
        self._record(pulse)
        counts = not hurried and level.intensity != NO_INTENSITY
        if counts and self._tally.add(level.intensity, segments):
            level.counted += 1
            self._undoable = min(self._undoable + 1, _UNDOABLE_PULSES)
        if decide or not (hurried or self.pulses % _CHECK_EVERY):
            self._check_artifact(level, artifact)
        self.latest, self.stale = pulse, True
        if decide or self._plan_has_had(self.level.judged):
            self.refresh()
        return pulse

    def refresh(self) -> None:
        if self.stale:
            self.stale = False
            self._update_thresholds()
            self._note_result(self.latest)

    def _note_result(self, pulse: "Pulse | None") -> None:
        self.latest = pulse
        self.changes += 1
        self.complete = self._plan_has_had(self.level.judged) and self._next_intensity() is None
        usable = [state for _, state, _ in self.decisions if state != UNUSABLE]
        confirmed = bool(usable) and all(state in (FOUND, AT_LOWEST, UNCERTAIN) for state in usable)
        # Not before the confirming level is whole: its later pulses could take a threshold back.
        whole = self.level.judged >= (self.plan.pulses if self.plan else _PULSES_WITH_NO_PLAN)
        self.all_found = confirmed and (whole or self.all_found)

    def _plan_has_had(self, pulses: int) -> bool:
        """An automatic plan counts the pulses of a level, unless a host has taken over."""
        plan = self.plan
        counting = plan and plan.automatic and self.level.by != messages.BY_HOST
        return bool(plan and counting and pulses >= plan.pulses)

    def _next_intensity(self) -> "int | None":
        for intensity in self.plan.levels if self.plan else ():
            if intensity > self.intensity:
                return intensity
        return None

    def _check_artifact(self, level: Level, artifact: int) -> None:
        finding = self._artifacts.add(level.intensity, artifact)
        # A replayed file's intensities come from its log, where no step can be missed.
        if finding != AGREES and not (self._replayed and level.by == messages.BY_HOST):
            self.contradicted[level.intensity] = finding
            self._tally.doubt_level(level.intensity, reasons.WRONG_INTENSITY)

    def _decide(self) -> "list[Decision]":
        return [self._tally.decision(muscle) for muscle in range(self._muscles)]

    def _update_thresholds(self) -> None:
        decisions = self._decide()
        if decisions != self.decisions:
            self.decisions = decisions
            self.thresholds = thresholds_record(self.number, decisions)
            self._record(self.thresholds)
