"""The screens of a running and a finished ramp: the level, the thresholds, and notices."""

from evokemap_core.protocol.errors import RefusedError
from evokemap_core.protocol.messages import BY_PLAN, STORAGE_OK
from evokemap_core.rule.threshold import UNDECIDED
from evokemap_fw.arrays import AVAILABLE as HAS_ULAB
from evokemap_fw.bedside import notices, wording
from evokemap_fw.bedside.buttons import BACK, DOWN, OK, UP
from evokemap_fw.bedside.canvas import ROWS, bar, columns, fits, line, wrap
from evokemap_fw.bedside.screen import Pager, Question, Screen, Ui
from evokemap_fw.samples import microvolts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_core.protocol.messages import Dropped
    from evokemap_core.ramp import Decision, Ramp
    from evokemap_fw.bedside.canvas import Row
    from evokemap_fw.bedside.screen import Action
if TYPE_CHECKING or HAS_ULAB:
    from evokemap_fw.bedside.averages import Averages

_GRID = -1
_NO_STEP = "There is no step to undo."


class RampScreen(Screen):
    """UP steps and DOWN undoes, whether the grid, a muscle or a notice is showing."""

    def __init__(self, ui: Ui, ramp: "Ramp") -> None:
        self._ui = ui
        self.ramp = ramp
        self._changes = -1
        self._gaps_before = ui.device.intake.gaps
        self._averages = Averages(ui.device.intake.signal) if HAS_ULAB else None
        self._muscle = _GRID
        self._refusal: notices.Notice | None = None
        self._showing: notices.Notice | None = None
        # The operator has started this ramp knowing about the card.
        card = notices.card(ui.device)
        self._seen = [card.title] if card else []
        self._pager = Pager(ui)
        self._grid: list[Row] = []
        self._grid_of: list[Decision] = []
        self._cells: list[tuple[str, str]] = []
        self._level, self._quantity = ramp.intensity, wording.quantity(ramp.intensity, ramp.unit)

    def follow(self) -> bool:
        """Called between windows, also behind a question. True if there is something new."""
        if self._averages and self._add_to(self._averages) and self._muscle != _GRID:
            return False
        changed = self.ramp.changes != self._changes
        self._changes = self.ramp.changes
        return changed

    def _add_to(self, averages: "Averages") -> bool:
        try:
            return averages.follow(self.ramp.latest)
        except MemoryError:
            self._averages = None  # Detection needs the memory more.
            return False

    def work(self) -> bool:
        return self._pager.due()

    def rows(self) -> "list[Row]":
        active = self._notices()
        self._seen = [notice.title for notice in active if notice.title in self._seen]
        unseen = [notice for notice in active if notice.title and notice.title not in self._seen]
        self._showing = self._refusal or (unseen[0] if unseen else None)

        if self._muscle == _GRID:
            body = self._pager.page(self._grid_rows())
        else:
            body = self._pager.page(self._muscle_rows())
        if self._showing:
            box = [bar(self._showing.title, "OK")] + [line(text) for text in self._showing.lines]
            body = body[: -len(box)] + box
        flag = active[self._pager.pick(len(active))].flag if active else ""
        return [self._top_line(flag)] + body

    def press(self, button: int) -> None:
        refusal, self._refusal = self._refusal, None
        if button == UP:
            self._try(self.ramp.step_up)
        elif button == DOWN:
            self._ask_undo()
        elif button == OK and self._showing:
            self._seen += [] if refusal else [self._showing.title]
        elif button == OK:
            self._muscle = (self._muscle + 2) % (len(self._ui.device.setup.muscles) + 1) - 1
        elif button == BACK and self._muscle != _GRID:
            self._muscle = _GRID
        elif button == BACK:
            keys = ("BACK: go on", "OK: finish")
            self._ask(
                "Finish this ramp?", ["Stop the stimulator."], keys, self._ui.device.finish_ramp
            )

    def _notices(self) -> "list[notices.Notice]":
        device = self._ui.device
        gaps = device.intake.gaps - self._gaps_before
        found = notices.gather(device, self.ramp, gaps, self._ui.battery_bars)
        return found + [notices.Notice("replay", "", [])] if device.intake.replaying else found

    def _come_back(self) -> None:
        self._ui.show(self)

    def _muscle_rows(self) -> "list[Row]":
        ramp, muscle, setup = self.ramp, self._muscle, self.ramp.setup
        decision = ramp.decisions[muscle]
        rows = [
            line(setup.names[setup.muscles[muscle]], "threshold " + wording.threshold(decision))
        ]
        if doubt := wording.doubt(decision):
            rows.append(line("!", doubt))
        try:
            if self._averages:
                return rows + self._averages.rows(muscle, ramp.intensity, ROWS - 1 - len(rows))
        except MemoryError:
            self._averages = None
        lacking = "memory" if HAS_ULAB else "ulab"
        rows += [line(), line(f"No {lacking}, so no average.")]
        if ramp.latest and ramp.latest.verdicts[muscle] != UNDECIDED:
            rows.append(
                line("Last pulse", microvolts(ramp.latest.vpp[muscle] * setup.uv_per_count))
            )
        return rows

    def _grid_rows(self) -> "list[Row]":
        """Only a threshold that has moved is written afresh."""
        new, old, setup = self.ramp.decisions, self._grid_of, self.ramp.setup
        if new is not old:
            self._cells = [
                self._cells[k]
                if old and new[k] == old[k]
                else (setup.names[channel], wording.threshold(new[k]))
                for k, channel in enumerate(setup.muscles)
            ]
            self._grid_of, self._grid = new, columns(self._cells)
        return self._grid

    def _ask_undo(self) -> None:
        ramp = self.ramp
        level = ramp.intensity
        if ramp.plan and level == ramp.plan.levels[0] and ramp.level.by == BY_PLAN:
            self._come_back()
            self._refusal = notices.Notice("", "Not done", [_NO_STEP])
            return

        def undo() -> None:
            if ramp.intensity != level:
                raise RefusedError("The level has moved on.")
            if not self._ui.device.undo_step():
                raise RefusedError(_NO_STEP)

        title = "Undo " + wording.quantity(level, ramp.unit) + "?"
        lines = ["Its pulses are dropped, and", "the level before is back."]
        self._ask(title, lines, ("BACK: keep", "OK: undo"), undo)

    def _ask(self, title: str, lines: "list[str]", keys: "tuple[str, str]", act: "Action") -> None:
        def agree() -> None:
            self._come_back()
            self._try(act)

        self._ui.show(Question(title, lines, keys, self._come_back, agree))

    def _try(self, action: "Action") -> None:
        try:
            action()
        except RefusedError as refusal:
            self._refusal = notices.Notice("", "Not done", wrap(str(refusal)))

    def _level_text(self) -> str:
        ramp = self.ramp
        if ramp.intensity != self._level:
            self._level = ramp.intensity
            self._quantity = wording.quantity(self._level, ramp.unit)
        if ramp.plan and not ramp.plan.advised:
            return f"{self._quantity}  {ramp.level.judged}/{ramp.plan.pulses}"
        return f"{self._quantity}  {ramp.level.judged}"

    def _top_line(self, flag: str) -> "Row":
        """The level is the one text that must never be cut."""
        level, icons = self._level_text(), self._ui.icons()
        right = f"{flag} {icons}" if flag and icons else flag or icons
        if not fits(level, right):
            right = flag if fits(level, flag) else "!"
        return bar(level, right)


class FinishedScreen(Screen):
    """Straight after a ramp. From memory, so it can be read even when nothing could be written.

    UP and DOWN switch between the thresholds and the reasons for any doubts.
    """

    def __init__(self, ui: Ui, ramp: "Ramp") -> None:
        self._ui = ui
        self._pager = Pager(ui)
        device = ui.device
        state = "saved"
        if device.store.flash_state != STORAGE_OK:
            state = "on card" if device.store.card_state == STORAGE_OK else "NOT SAVED"
        self._title = wording.ramp_title(ramp.number, ramp.configuration, ramp.unit, state)
        self._body = wording.grid(ramp.setup, ramp.decisions)
        self._body += _losses(device.dropped)
        self._other = wording.doubts(ramp.setup, ramp.decisions)

    def work(self) -> bool:
        return self._pager.due()

    def rows(self) -> "list[Row]":
        return [self._title] + self._pager.page(self._body)

    def press(self, button: int) -> None:
        if button == OK:
            self._ui.choose_plan()
        elif button == BACK:
            self._ui.home()
        elif self._other:
            self._body, self._other = self._other, self._body


def _losses(dropped: "Dropped | None") -> "list[Row]":
    if not dropped:
        return []
    counts = (
        ("! Samples lost", dropped.samples),
        ("! Pulses not judged", dropped.verdicts),
        ("! Segments not kept", dropped.segments),
    )
    return [line(words, str(count)) for words, count in counts if count]
