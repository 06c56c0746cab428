"""Runs the cases, in one process for each server, and reports. scripts/fuzz-sql calls this."""
import argparse
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from . import coverage
from .forms import FORMS
from .referee import COMPARED, FAULTS, Verdict
from .run import Counts, Options, Run

# From so many cases on, a run must have met each node and each feature, and then each pair.
CASES_FOR_SINGLES = 1000
CASES_FOR_PAIRS = 100000


def parse() -> tuple[Options, list[str]]:
    parser = argparse.ArgumentParser(prog='scripts/fuzz-sql', add_help=False)
    parser.add_argument('--socket', action='append', default=[])
    parser.add_argument('--seed', type=int, default=random.SystemRandom().randrange(10**9))
    parser.add_argument('--cases', type=int, default=2000)
    parser.add_argument('--first', type=int, default=0)
    parser.add_argument('--case', type=int)
    parser.add_argument('--seconds', type=float, default=float('inf'))
    parser.add_argument('--forms', default=','.join(FORMS))
    parser.add_argument('--plan-only', action='store_true')
    parser.add_argument('--shrink', type=float, default=20)
    parser.add_argument('--stop-after', type=int, default=10)
    parser.add_argument('--patience', type=float, default=1)
    parser.add_argument('--out', type=Path, required=True)
    given = parser.parse_args()
    forms = given.forms.split(',')
    if not set(forms) <= set(FORMS):
        parser.error(f"the forms are {', '.join(FORMS)}")
    if min(given.cases, given.stop_after, given.patience) <= 0:
        parser.error('--cases, --stop-after and --patience must be above zero')
    first, count = (given.first, given.cases) if given.case is None else (given.case, 1)
    return Options(given.seed, range(first, first + count), given.seconds, forms, given.plan_only,
                   given.shrink, given.stop_after, given.patience, given.out), given.socket


def play(options: Options, sockets: list[str], share: int) -> Counts:
    return Run(options, sockets[share]).play(share, len(sockets))


def report(options: Options, counts: Counts, seconds: float) -> bool:
    drawn = sum(counts.verdicts.values())
    passed = sum(counts.verdicts[verdict] for verdict in (*COMPARED, Verdict.PLANNED))
    failures = list(counts.faults)
    if drawn >= CASES_FOR_SINGLES and options.forms == list(FORMS):
        print(coverage.table(counts.pairs))
        missing = coverage.missing_pairs if drawn >= CASES_FOR_PAIRS else coverage.missing_singles
        failures += [f'no case had {what}' for what in missing(counts.pairs)]
        if passed < 0.8 * drawn:
            failures.append('fewer than four cases in five could be compared')
    for verdict in Verdict:
        if counts.verdicts[verdict]:
            print(f'{counts.verdicts[verdict]:8} {verdict.value}')
        if verdict is Verdict.SAME_ERROR:
            for kind, count in counts.errors.most_common():
                print(f'{count:16} {kind}')
    spent = ', '.join(f'{name} {value:.0f} s' for name, value in counts.seconds.items())
    print(f'seed {options.seed}: {drawn} cases in {seconds:.0f} s, {drawn / seconds:.1f} a second '
          f'({spent})')
    for failure in failures:
        print(f'FAILED: {failure}')
    skipped = drawn - passed - sum(counts.verdicts[verdict] for verdict in FAULTS)
    print(f'{passed} passed, {len(failures)} failed' + f', {skipped} skipped' * (skipped > 0))
    return not failures and (passed > 0 or len(options.numbers) == 1)


def main() -> int:
    options, sockets = parse()
    if not sockets:  # scripts/fuzz-sql has the arguments checked before it builds anything.
        return 0
    print(f'seed {options.seed}', flush=True)
    started, counts = time.monotonic(), Counts()
    with ProcessPoolExecutor(len(sockets)) as pool:
        for share in [pool.submit(play, options, sockets, i) for i in range(len(sockets))]:
            counts.add(share.result())
    return 0 if report(options, counts, time.monotonic() - started) else 1


if __name__ == '__main__':
    sys.exit(main())
