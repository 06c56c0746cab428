"""Runs SQLsmith's statements, and looks for crashes and internal errors.

SQLsmith hardly ever writes a spatial condition that an index can serve. So its schema has views
that are drawn like the generator's queries, and it builds its statements around those.
"""
import argparse
import random
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from .case import Case, Step, Use
from .draw import Draw
from .findings import write_case, write_world
from .maker import Maker
from .queries import plain_select
from .referee import Ruling, Verdict
from .twin import CRASH, TIMEOUT, Outcome, Twin, recover
from .world import READER, World

STATEMENTS_PER_WORLD = 500
VIEWS = 30
SECONDS = 0.3
# PostGIS reports bad input from these files, with the SQLSTATE of an internal error.
POSTGIS_FILES = ('lwgeom_', 'gserialized_', 'geography_', 'postgis_')


def make_world(seed: str) -> World:
    world = World(seed)
    for number in range(VIEWS):
        query = plain_select(Maker(Draw(f'{seed}/view/{number}'), world))
        world.script.append(f'CREATE VIEW drawn_{number} AS {query}')
    world.script.append(f'GRANT ALL ON ALL TABLES IN SCHEMA w TO {READER}')
    return world


@dataclass
class Smith:
    ours: Twin
    others: list[Twin]
    out: Path

    def statements(self, seed: int, count: int) -> list[str]:
        target = f'host={self.ours.socket} dbname={self.ours.database} user=postgres'
        printed = subprocess.run(
            ['sqlsmith', f'--target={target}', '--dry-run', '--exclude-catalog', f'--seed={seed}',
             f'--max-queries={count}'], capture_output=True, text=True, check=False)
        statements = [sql for sql in printed.stdout.split(';\n') if sql.strip()]
        if printed.returncode != 0 or not statements:
            raise RuntimeError(f'sqlsmith has failed: {printed.stderr}')
        return statements

    def play(self, twin: Twin, world: World, case: Case, seconds: float) -> Outcome:
        outcome = twin.play(world, case, [], seconds, explain=twin is self.ours)
        if outcome.ended_with(CRASH):
            recover([self.ours, *self.others])
        return outcome

    def judge(self, world: World, case: Case) -> tuple[str, Outcome]:
        ours = self.play(self.ours, world, case, SECONDS)
        failure = ours.failure
        if not failure:
            return 'ran', ours
        if failure.code == TIMEOUT:
            return 'stopped at the time limit', ours
        if failure.code != CRASH and not failure.code.startswith('XX'):
            return f'ended with an ordinary error of class {failure.code[:2]}', ours
        if failure.file.startswith(POSTGIS_FILES):
            return 'ended with an error of PostGIS', ours
        for twin in self.others:
            theirs = self.play(twin, world, case, 30 * SECONDS).failure
            if theirs and theirs.kind == failure.kind:
                return f'excused, as without the extension: {failure.kind[:80]}', ours
        return '', ours

    def run(self, seed: int, total: int) -> bool:
        counts: Counter[str] = Counter()
        failed = planned_with_ours = 0
        for first in range(0, total, STATEMENTS_PER_WORLD):
            world = make_world(f'{seed}/smith/{first}')
            self.ours.load(world)
            count = min(STATEMENTS_PER_WORLD, total - first)
            for number, sql in enumerate(self.statements(seed + first, count), first):
                # As a superuser, it would call functions that write files or end sessions.
                steps = [Step(f'SET LOCAL ROLE {READER}', Use.IGNORE), Step(sql, Use.IGNORE)]
                case = Case('smith', [], steps, sql, 1, writes=True)
                result, ours = self.judge(world, case)
                planned_with_ours += '"Rtree' in ours.plan
                if result:
                    counts[result] += 1
                    continue
                failed += 1
                self.out.mkdir(parents=True, exist_ok=True)
                tables = self.out / f'smith_tables_{seed}_{first}.sql'
                path = self.out / f'smith_{seed}_{number}.sql'
                verdict = Verdict.CRASH if ours.ended_with(CRASH) else Verdict.ERROR
                write_world(tables, world)
                write_case(path, tables, case, Ruling(verdict, ours, Outcome()), 'from SQLsmith')
                print(f'FAILED: statement {number}: {verdict.value} ({path})', flush=True)
        for result, count in counts.most_common():
            print(f'{count:8} {result}')
        print(f'seed {seed}: {planned_with_ours} plans had a node of ours')
        if planned_with_ours == 0:
            failed += 1
            print('FAILED: no plan had a node of ours')
        print(f'{sum(counts.values())} passed, {failed} failed')
        return failed == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog='scripts/test-sqlsmith', add_help=False)
    parser.add_argument('--socket')
    parser.add_argument('--seed', type=int, default=random.SystemRandom().randrange(10**9))
    parser.add_argument('--statements', type=int, default=5000)
    parser.add_argument('--out', type=Path, required=True)
    given = parser.parse_args()
    if not given.socket:  # The script has the arguments checked before it builds anything.
        return 0
    print(f'seed {given.seed}', flush=True)
    ours, *others = (Twin(given.socket, index) for index in ('rtreebulk', 'gist', 'none'))
    return 0 if Smith(ours, others, given.out).run(given.seed, given.statements) else 1


if __name__ == '__main__':
    sys.exit(main())
