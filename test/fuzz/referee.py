"""Decides whether what the extension did with a case is right.

The reference is a database without the extension and without spatial indexes. A difference from it
is excused only if a database without the extension shows it too, and every excuse is counted.
"""
import re
from collections import Counter
from dataclasses import dataclass, replace
from enum import Enum
from pathlib import Path

from . import shapes
from .case import Case, PairQuestion, Step
from .tuning import switched_off
from .twin import CRASH, TIMEOUT, Failure, Outcome, Row, Twin, recover, without_numbers
from .world import World


class Verdict(Enum):
    SAME = 'the same as without an index'
    SAME_AS_GIST = 'the same as on GiST, where a plain scan is too slow'
    SAME_ERROR = 'the same error as without the extension'
    NOTHING_LEAKED = 'the same wherever hidden rows lie'
    PAIRS_RIGHT = "each pair has one of PostGIS's answers, though not the plain scan's"
    PLANNED = 'planned'
    NOT_RUN = 'not planned, as it calls a function of ours'
    TOO_SLOW = 'too slow to compare, without the extension too'
    SHARED = 'excused: another plan without the extension does the same'
    IN_DOUBT = 'excused: PostGIS disagrees with itself, and only about odd rows'
    LEAKS_ON_GIST = 'excused: GiST tells of the hidden rows too'
    CRASH = 'crash'
    HANG = 'hang'
    WARNING = 'warning from the server'
    ERROR = 'error that the reference does not raise'
    WRONG = 'wrong answer'
    LEAK = 'leak of hidden rows'
    NOT_TURNED_OFF = 'node of ours though rtreebulk.enable_planner is off'
    BAD_SQL = 'SQL that the generator should not have drawn'


COMPARED = {Verdict.SAME, Verdict.SAME_AS_GIST, Verdict.NOTHING_LEAKED, Verdict.PAIRS_RIGHT}
EXCUSED = {Verdict.SHARED, Verdict.IN_DOUBT, Verdict.LEAKS_ON_GIST}
FAULTS = {Verdict.CRASH, Verdict.HANG, Verdict.WARNING, Verdict.ERROR, Verdict.WRONG, Verdict.LEAK,
          Verdict.NOT_TURNED_OFF, Verdict.BAD_SQL}

# Seconds for a statement: on the reference before GiST takes over, as a rule, and at the most.
BRIEF, USUAL, PATIENT = 0.1, 1.0, 20.0
# Two plans that look for pairs in doubt; see doubt.sql. The first may stop early under a LIMIT.
WATCH = 'SET LOCAL search_path = doubt, w, public'
WATCHING = [[WATCH], [WATCH, *switched_off('indexscan', 'bitmapscan', 'hashjoin', 'mergejoin')]]
BY_GEOS = re.compile(r'ST_(?:Intersects|Contains|Within|Cover|Touches|Crosses|Overlaps|Equals)\w*')
BY_INDEX = switched_off('seqscan', 'bitmapscan', 'sort')
NO_PRIVILEGE, NOT_SUPPORTED = '42501', '0A000'
# These lines of EXPLAIN tell of memory and of the table's pages, which no index decides.
NOISE = re.compile(r'kB|Heap Blocks|Heap Fetches')


@dataclass(frozen=True)
class Ruling:
    verdict: Verdict
    ours: Outcome
    theirs: Outcome
    detail: str = ''


def _is_from_geos(outcome: Outcome) -> bool:
    return outcome.failure is not None and outcome.failure.message.startswith('GEOS')


class Referee:
    def __init__(self, socket: str, patience: float) -> None:
        self.twins = [Twin(socket, index) for index in ('rtreebulk', 'none', 'gist')]
        self.ours, self.plain, self.gist = self.twins
        self.patience = patience
        self.world = World('')
        for (sql,) in self.plain.session.run(Path(__file__).with_name('doubt.sql').read_text()):
            self.plain.session.run(str(sql))

    def _play(self, twin: Twin, case: Case, set_up: list[str], seconds: float,
              execute: bool = True) -> Outcome:
        outcome = twin.play(self.world, case, set_up, seconds * self.patience,
                            explain=twin is self.ours, execute=execute)
        if outcome.ended_with(CRASH):
            recover(self.twins)
        return outcome

    def judge(self, case: Case, execute: bool) -> Ruling:
        if case.moved_steps and execute:
            return self._judge_hidden_rows(case)
        ours = self._play(self.ours, case, case.tuning, USUAL if execute else PATIENT, execute)
        if ours.ended_with(TIMEOUT) and execute:
            # Settings can make any plan slow. It is no hang unless GiST is quick with the same.
            theirs = self._play(self.gist, case, case.tuning, USUAL / 3)
            if theirs.ended_with(TIMEOUT):
                return Ruling(Verdict.TOO_SLOW, ours, theirs)
            ours = self._play(self.ours, case, case.tuning, 3 * PATIENT)
        if fault := self._fault_on_its_own(case, ours):
            return Ruling(fault, ours, Outcome())
        if not execute:
            return self._judge_plan(case, ours)
        verdict, theirs = self._compare(case, ours, [])
        if verdict not in (Verdict.WRONG, Verdict.ERROR):
            return Ruling(verdict, ours, theirs)
        objection = self._check_pairs(case, case.pairs, ours, theirs) if case.pairs else ''
        if case.pairs and not objection:
            verdict = Verdict.PAIRS_RIGHT
        elif not case.pairs and self._is_in_doubt(case, ours, theirs):
            verdict = Verdict.IN_DOUBT
        elif self._is_shared(case, ours):
            verdict = Verdict.SHARED
        return Ruling(verdict, ours, theirs, objection)

    @staticmethod
    def _fault_on_its_own(case: Case, ours: Outcome) -> Verdict | None:
        if ours.ended_with(CRASH):
            return Verdict.CRASH
        if ours.ended_with(TIMEOUT):
            return Verdict.HANG
        if ours.warnings:
            return Verdict.WARNING
        if '"Rtree' in ours.plan and 'SET LOCAL rtreebulk.enable_planner = off' in case.tuning:
            return Verdict.NOT_TURNED_OFF
        return None

    @staticmethod
    def _on_same_error(failure: Failure) -> Verdict:
        is_bad = failure.code.startswith('42') and failure.code != NO_PRIVILEGE
        return Verdict.BAD_SQL if is_bad else Verdict.SAME_ERROR

    def _judge_plan(self, case: Case, ours: Outcome) -> Ruling:
        if not ours.failure:
            return Ruling(Verdict.PLANNED, ours, Outcome())
        for twin in (self.plain, self.gist):
            theirs = self._play(twin, case, case.tuning, PATIENT, execute=False)
            if ours.agrees_with(theirs):
                return Ruling(self._on_same_error(ours.failure), ours, theirs)
        return Ruling(Verdict.ERROR, ours, theirs)

    def _compare(self, case: Case, ours: Outcome, set_up: list[str]) -> tuple[Verdict, Outcome]:
        """GiST can only confirm an answer. A difference is always put to the plain scan."""
        theirs = None
        if not self.world.is_large or case.moved_steps:
            theirs = self._play(self.plain, case, set_up, BRIEF)
        if theirs is None or theirs.ended_with(TIMEOUT):
            theirs = self._play(self.gist, case, set_up, 3 * USUAL)
            if not ours.failure and ours.agrees_with(theirs):
                return Verdict.SAME_AS_GIST, theirs
            on_gist, theirs = theirs, self._play(self.plain, case, set_up, PATIENT)
            if theirs.ended_with(TIMEOUT):
                theirs = on_gist
        if theirs.ended_with(TIMEOUT) and not ours.failure:
            return Verdict.TOO_SLOW, theirs
        if ours.agrees_with(theirs):
            return self._on_same_error(ours.failure) if ours.failure else Verdict.SAME, theirs
        return Verdict.ERROR if ours.failure else Verdict.WRONG, theirs

    def _is_shared(self, case: Case, ours: Outcome) -> bool:
        """Whether some plan without the extension gives the very rows or error that we give."""
        others: list[tuple[Twin, list[str]]] = [
            (self.gist, case.tuning), (self.gist, []), (self.plain, case.tuning),
            (self.gist, [*case.tuning, *switched_off('seqscan')]),
            (self.gist, BY_INDEX)]
        return any(ours.agrees_with(self._play(twin, case, set_up, PATIENT / 4))
                   for twin, set_up in others)

    def _odd_row_raises(self, case: Case, ours: Outcome) -> bool:
        """Whether an odd row can cause our error on its own, without the extension.

        Which pairs a plan tests depends on its order of joins, and on how far it reads ahead.
        """
        rows = ' UNION ALL '.join(f"SELECT g::geometry FROM {table.name} WHERE odd <> ''"
                                  for table in [*self.world.indexed, self.world.tiny])
        if ours.failure and ours.failure.message == 'index returned tuples in wrong order':
            # The server says so on any index, of a row that is nearer than its box.
            return bool(self._ask(f'SELECT 1 FROM ({rows}) odd, ST_Point(-1, -1, 4326) p '
                                  'WHERE g <#> p > (g <-> p) + 1e-6 LIMIT 1'))
        if not ours.failure or not _is_from_geos(ours):
            return False
        text = ' '.join(step.sql + step.without_extension for step in case.steps)
        sql = (f"SELECT DISTINCT unnest(doubt.answers(name, g, g, '')) FROM ({rows}) odd, "
               f'unnest(ARRAY{sorted(set(BY_GEOS.findall(text)))}::text[]) name')
        raised = {without_numbers(str(answer).split('\n')[0]) for (answer,) in self._ask(sql)}
        return without_numbers(ours.failure.message) in raised

    def _ask(self, sql: str) -> list[Row]:
        told = self._play(self.plain, Case('question', [], [Step(sql)]), [], 6 * PATIENT)
        if told.failure:
            raise RuntimeError(f'cannot ask PostGIS about pairs: {told.failure.message}')
        return list(told.results[0])

    def _is_in_doubt(self, case: Case, ours: Outcome, theirs: Outcome) -> bool:
        """Whether the statement meets a pair that is in doubt, and is right without odd rows."""
        kinds = [f"'{kind}'" for kind in self.world.oddities if kind in shapes.DISPUTED]
        if not kinds:
            return False
        if not (_is_from_geos(theirs) or self._odd_row_raises(case, ours) or
                any(self._play(self.plain, case, set_up, 3 * PATIENT).ended_with('DOUBT')
                    for set_up in WATCHING)):
            return False
        without = [f"DELETE FROM {table.name} WHERE odd IN ({', '.join(kinds)})"
                   for table in [*self.world.indexed, self.world.tiny]]
        # A cursor WITH HOLD would commit the deletions.
        steps = [replace(step, sql=step.sql.replace('COMMIT; BEGIN; ', '')) for step in case.steps]
        tidy = replace(case, steps=steps, writes=True)
        ours = self._play(self.ours, tidy, case.tuning + without, 3 * PATIENT)
        return self._compare(tidy, ours, without)[0] in (Verdict.SAME, Verdict.SAME_AS_GIST,
                                                         Verdict.SAME_ERROR)

    def _check_pairs(self, case: Case, asked: PairQuestion, ours: Outcome, theirs: Outcome) -> str:
        """Where our node decides, each pair must have the answer of a warm cache.

        That is the one with the constant prepared in a scan, and with either value in a join.
        Where the server calls PostGIS itself, the answer of a cold cache is right too.
        Returns what is wrong, if anything is.
        """
        decides = (asked.is_on_single_tables and re.search('"Rtree(Exact|Join)"', ours.plan) and
                   'SET LOCAL rtreebulk.enable_exact = off' not in case.tuning)
        states = [0, 1, 2] if not decides else \
            [asked.constant_side] if asked.constant_side else [1, 2]
        found: Counter[Row] = Counter() if ours.failure else ours.results[0]
        if ours.failure or theirs.failure:
            which = f'a.g && ST_Expand(b.g, {asked.distance or 0})'
        else:
            differing = (found - theirs.results[0]) + (theirs.results[0] - found)
            which = f"(a.id, b.id) IN (VALUES {', '.join(f'({a}, {b})' for a, b in differing)})"
        more = f', {asked.distance}' if asked.distance else ''
        denied = (f'doubt.boxes_deny(a.g, b.g{more})' if more else
                  f"doubt.lies_apart('{asked.predicate}', a.g, b.g)")
        sql = f"""SELECT a.id, b.id, answers[1], answers[2], answers[3], {denied}
                  FROM ({asked.first}) a, ({asked.second}) b, LATERAL (
                    SELECT doubt.answers('{asked.predicate}', a.g, b.g, '{more}') AS answers
                    WHERE {which} OFFSET 0) z
                  WHERE {which}"""
        told = self._ask(sql)
        allowed = {row[:2]: {without_numbers(str(row[2 + state])) for state in states} |
                   ({'false'} if row[5] == 't' else set()) for row in told}
        if ours.failure:
            message = without_numbers(ours.failure.message)
            is_raised = any(message in answers for answers in allowed.values())
            return '' if is_raised else 'PostGIS raises this error for no pair'
        if max(found.values(), default=1) > 1:
            return 'a pair comes twice'
        if strays := (found.keys() if theirs.failure else differing.keys()) - allowed.keys():
            return f'the boxes of these pairs do not meet: {sorted(map(str, strays))[:5]}'
        # Where PostGIS refuses a pair, it has no answer that ours could differ from.
        wrong = [row for row in told
                 if allowed[row[:2]] == {'false' if row[:2] in found else 'true'}]
        return f'ids, and the answers cold, warm on a, warm on b: {wrong[:5]}' if wrong else ''

    def _observe(self, twin: Twin, case: Case, set_up: list[str]) -> list[Outcome]:
        outcomes = [self._play(twin, replace(case, steps=steps), set_up, PATIENT)
                    for steps in (case.steps, case.moved_steps)]
        for outcome in outcomes:
            outcome.results = [Counter({row: count for row, count in rows.items()
                                        if not NOISE.search(str(row[0]))})
                               for rows in outcome.results]
        return outcomes

    def _judge_hidden_rows(self, case: Case) -> Ruling:
        # The first few runs can mark dead entries of the other tables, which later runs skip.
        for _ in range(5):
            before, after = self._observe(self.ours, case, case.tuning)
            for outcome in (before, after):
                if fault := self._fault_on_its_own(case, outcome):
                    return Ruling(fault, outcome, Outcome())
            if before.agrees_with(after):
                break
        else:
            for set_up in (case.tuning, [*case.tuning, *switched_off('seqscan')], BY_INDEX):
                self._observe(self.gist, case, set_up)
                first, second = self._observe(self.gist, case, set_up)
                if not first.agrees_with(second):
                    return Ruling(Verdict.LEAKS_ON_GIST, before, after)
            return Ruling(Verdict.LEAK, before, after)
        if not before.failure:
            return Ruling(Verdict.NOTHING_LEAKED, before, after)
        if not case.planned and before.failure.code in (NO_PRIVILEGE, NOT_SUPPORTED):
            return Ruling(Verdict.NOTHING_LEAKED, before, after)  # Our function refuses the role.
        theirs = self._play(self.gist, case, case.tuning, PATIENT)
        if theirs.failure and theirs.failure.kind == before.failure.kind:
            return Ruling(self._on_same_error(before.failure), before, theirs)
        return Ruling(Verdict.ERROR, before, theirs)
