"""One process's share of a run: its worlds, their cases, and the counts of what came of them."""
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from . import coverage, findings
from .case import Case
from .draw import Draw
from .forms import FORMS, make_case
from .referee import COMPARED, EXCUSED, FAULTS, Referee, Ruling, Verdict
from .world import World

CASES_PER_WORLD = 250
PLANS_PER_WORLD = 1000
CASES_PER_VACUUM = 20
EXCUSES_KEPT = 5  # So many cases of each excuse are written down.
OUR_INDEXES = """FROM pg_class WHERE relkind = 'i' AND NOT pg_is_other_temp_schema(relnamespace)
                 AND relam = (SELECT oid FROM pg_am WHERE amname = 'rtreebulk')"""


@dataclass(frozen=True)
class Options:
    seed: int
    numbers: range
    seconds: float
    forms: list[str]
    plan_only: bool
    shrink_seconds: float
    stop_after: int
    patience: float
    out: Path

    @property
    def per_world(self) -> int:
        return PLANS_PER_WORLD if self.plan_only else CASES_PER_WORLD


@dataclass
class Counts:
    verdicts: Counter[Verdict] = field(default_factory=Counter)
    errors: Counter[str] = field(default_factory=Counter)  # Those that the reference raises too.
    pairs: coverage.Pairs = field(default_factory=Counter)
    seconds: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)

    def add(self, other: 'Counts') -> None:
        self.verdicts.update(other.verdicts)
        self.errors.update(other.errors)
        self.pairs.update(other.pairs)
        self.faults += other.faults
        for name, seconds in other.seconds.items():
            self.seconds[name] = self.seconds.get(name, 0) + seconds


class Run:
    """A case depends only on the seed and its number, however many processes share the run."""

    def __init__(self, options: Options, socket: str) -> None:
        self.options, self.counts = options, Counts()
        self.referee = Referee(socket, options.patience)
        self._deadline = time.monotonic() + options.seconds
        self._our_indexes: set[str] = set()

    def play(self, share: int, shares: int) -> Counts:
        numbers, size = self.options.numbers, self.options.per_world
        for world in range(numbers[0] // size, numbers[-1] // size + 1)[share::shares]:
            if not self._is_over():
                self._play_world(world, range(max(numbers.start, world * size),
                                              min(numbers.stop, (world + 1) * size)))
        twins = self.referee.twins
        self.counts.seconds = {'loading': sum(twin.loading_seconds for twin in twins),
                               **{f'index {twin.index}': twin.seconds for twin in twins}}
        return self.counts

    def _is_over(self) -> bool:
        return (time.monotonic() > self._deadline or
                len(self.counts.faults) >= self.options.stop_after)

    def _play_world(self, number: int, cases: range) -> None:
        referee, ours = self.referee, self.referee.ours
        world = referee.world = World(f'{self.options.seed}/world/{number}')
        ours.load(world)
        self._our_indexes = {'secret_g', 'secret_gg'} | {
            str(name) for (name,) in ours.session.run(f'SELECT relname {OUR_INDEXES}')}
        for case in cases:
            if self._is_over():
                break
            if case % CASES_PER_VACUUM == 0 and case % self.options.per_world > 0:
                for twin in referee.twins:
                    twin.vacuum(world)
            self._play_case(case)
        ours.load(world)
        ours.session.run(f'SELECT rtree_check(oid, true) {OUR_INDEXES}')

    def _make(self, draw: Draw) -> Case:
        return make_case(draw, self.referee.world, self.options.forms)

    def _judge(self, case: Case) -> Ruling:
        return self.referee.judge(case, execute=not self.options.plan_only)

    def _play_case(self, number: int) -> None:
        draw = Draw(f'{self.options.seed}/case/{number}')
        case = self._make(draw)
        if self.options.plan_only and not case.planned:
            self.counts.verdicts[Verdict.NOT_RUN] += 1
            return
        ruling = self._judge(case)
        verdict = ruling.verdict
        self.counts.verdicts[verdict] += 1
        if verdict in COMPARED or verdict is Verdict.PLANNED:
            self.counts.pairs.update(coverage.pairs_of(case, self.referee.world, ruling.ours.plan,
                                                       self._our_indexes))
        elif verdict is Verdict.SAME_ERROR and ruling.ours.failure:
            self.counts.errors[ruling.ours.failure.kind[:90]] += 1
        elif verdict in EXCUSED and self.counts.verdicts[verdict] <= EXCUSES_KEPT:
            self._write('excused', number, case, ruling)
        elif verdict in FAULTS:
            path = self._write('fault', number, case, ruling)
            print(f'case {number}: {verdict.value}: {path}\n{findings.summary(ruling)}', end='',
                  flush=True)
            self.counts.faults.append(f'case {number}: {verdict.value} ({path})')
            if verdict is not Verdict.HANG and self.options.shrink_seconds > 0:
                self._shrink(number, draw.made, verdict)

    def _shrink(self, number: int, choices: list[int], verdict: Verdict) -> None:
        def still_fails(attempt: list[int]) -> list[int] | None:
            draw = Draw(given=attempt)
            return draw.made if self._judge(self._make(draw)).verdict is verdict else None

        case = self._make(Draw(given=findings.shrink(choices, still_fails,
                                                     self.options.shrink_seconds)))
        if (ruling := self._judge(case)).verdict is verdict:
            self._write('fault', number, case, ruling)

    def _write(self, prefix: str, number: int, case: Case, ruling: Ruling) -> Path:
        options = self.options
        options.out.mkdir(parents=True, exist_ok=True)
        tables = options.out / f'tables_{options.seed}_{number // options.per_world}.sql'
        path = options.out / f'{prefix}_{options.seed}_{number}.sql'
        findings.write_world(tables, self.referee.world)
        replay = f'scripts/fuzz-sql --seed {options.seed} --case {number}'
        replay += ' --plan-only' * options.plan_only
        replay += f" --forms {','.join(options.forms)}" * (options.forms != list(FORMS))
        findings.write_case(path, tables, case, ruling, replay)
        return path
