"""Shrinks a failing case, and writes it down as a script for psql."""
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from .case import Case, Step
from .referee import Ruling
from .twin import Outcome, Row
from .world import World


def shrink(choices: list[int], still_fails: Callable[[list[int]], list[int] | None],
           seconds: float) -> list[int]:
    """Sets runs of choices to zero, or drops them, for as long as the case fails in the same way.

    `still_fails` returns the choices that the new case has used, or None if it does not fail.
    """
    deadline = time.monotonic() + seconds
    for size in (16, 8, 4, 1, 2, 1):
        at = 0
        while at < len(choices) and time.monotonic() < deadline:
            before, after = choices[:at], choices[at + size:]
            attempts = [before + [0] * size + after] + [before + after] * (size < 8)
            for attempt in attempts if any(choices[at:at + size]) else []:
                used = still_fails(attempt)
                if used and (len(used), sum(used)) < (len(choices), sum(choices)):
                    choices = used
                    break
            at += size
    return choices


def _only_in(one: Outcome, other: Outcome) -> str:
    if one.failure or one.warnings:
        return one.failure.message if one.failure else one.warnings[0].split('\n')[0]
    nothing: Counter[Row] = Counter()
    for number, rows in enumerate(one.results):
        others = other.results[number] if number < len(other.results) else nothing
        if rows != others:
            extra = list((rows - others).elements())
            return f'{len(extra)} rows of result {number + 1}: {str(extra[:5])[:600]}'
    return 'nothing'


def summary(ruling: Ruling) -> str:
    return (f'-- only ours: {_only_in(ruling.ours, ruling.theirs)}\n'
            f'-- only the reference: {_only_in(ruling.theirs, ruling.ours)}\n' +
            (f'-- {ruling.detail}\n' if ruling.detail else ''))


def _transaction(case: Case, steps: list[Step]) -> str:
    lines = ['BEGIN', *case.tuning]
    for step in steps:
        rival = f'-- Another session has run this, and commits when waited for: ' \
                f'{step.rival.change}\n' if step.rival else ''
        lines.append(rival + step.sql)
    return ''.join(f'{line};\n' for line in [*lines, 'ROLLBACK'])


def write_world(path: Path, world: World) -> None:
    statements = ['CREATE EXTENSION IF NOT EXISTS rtreebulk CASCADE', 'SET jit = off',
                  'SET max_parallel_workers_per_gather = 0', "SET timezone = 'UTC'",
                  *world.statements('rtreebulk')]
    path.write_text(''.join(sql + ('\\.\n' if sql.startswith('COPY') else ';\n')
                            for sql in statements))


def write_case(path: Path, tables: Path, case: Case, ruling: Ruling, note: str) -> None:
    path.write_text(f'-- {ruling.verdict.value}\n-- {note}\n{summary(ruling)}'
                    f'\\ir {tables.name}\n' + _transaction(case, case.steps) +
                    (_transaction(case, case.moved_steps) if case.moved_steps else ''))
