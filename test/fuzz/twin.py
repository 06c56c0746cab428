"""One of the three databases that hold the same tables, and how a case is played on it."""
import contextlib
import io
import re
import threading
import time
from collections import Counter
from dataclasses import dataclass, field

import psycopg2
import psycopg2.extensions

from .case import Case, Rival, Step, Use
from .queries import IN_ORDER
from .world import World

psycopg2.extensions.string_types.clear()  # Every value stays the text that the server has sent.

Row = tuple[str | None, ...]

CRASH = 'crash'
TIMEOUT = '57014'
SESSION_SETTINGS = ['search_path=w,public', 'jit=off', 'max_parallel_workers_per_gather=0',
                    'max_parallel_maintenance_workers=0', 'timezone=UTC',
                    'client_min_messages=warning', 'statement_timeout=300s']


def without_numbers(message: str) -> str:
    return re.sub(r'-?\d[\d.e+-]*', 'N', message)


@dataclass(frozen=True)
class Failure:
    code: str  # The SQLSTATE, or CRASH.
    message: str
    file: str  # The source file that has raised it.

    @property
    def kind(self) -> str:
        """Two plans may meet the same error at different rows."""
        return f'{self.code} {without_numbers(self.message)}'


@dataclass
class Outcome:
    """The rows of each compared statement, up to the error that ended the case, if one did."""
    results: list[Counter[Row]] = field(default_factory=list)
    failure: Failure | None = None
    warnings: list[str] = field(default_factory=list)
    plan: str = ''

    def ended_with(self, code: str) -> bool:
        return self.failure is not None and self.failure.code == code

    def agrees_with(self, other: 'Outcome') -> bool:
        kinds = [each.failure and each.failure.kind for each in (self, other)]
        return kinds[0] == kinds[1] and self.results == other.results


class Session:
    def __init__(self, socket: str, database: str) -> None:
        options = ' '.join(f'-c {setting}' for setting in SESSION_SETTINGS)
        deadline = time.monotonic() + 120
        while True:
            try:
                self.connection = psycopg2.connect(host=socket, port=5432, user='postgres',
                                                   dbname=database, options=options)
                break
            except psycopg2.OperationalError:  # The server may be recovering from a crash.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)
        self.connection.autocommit = True
        self._cursor = self.connection.cursor()

    def run(self, sql: str) -> list[Row]:
        """Returns the statement's rows, or else its command tag, such as UPDATE 3."""
        if sql.startswith('COPY'):
            statement, data = sql.split('\n', 1)
            self._cursor.copy_expert(statement, io.StringIO(data))
            return []
        self._cursor.execute(sql)
        if self._cursor.description is None:
            return [(self._cursor.statusmessage,)]
        return list(self._cursor.fetchall())

    def close(self) -> None:
        self.connection.close()


class Twin:
    """`index` is the access method of its spatial indexes: rtreebulk, gist or none."""

    def __init__(self, socket: str, index: str) -> None:
        self.socket, self.index, self.database = socket, index, f'fuzz_{index}'
        self.seconds = self.loading_seconds = 0.0
        self._world: World | None = None
        admin = Session(socket, 'postgres')
        admin.run(f'DROP DATABASE IF EXISTS {self.database}')
        admin.run(f'CREATE DATABASE {self.database} TEMPLATE template0')
        admin.close()
        self.session = Session(socket, self.database)
        self.session.run('CREATE EXTENSION postgis SCHEMA public')
        if index == 'rtreebulk':
            self.session.run('CREATE EXTENSION rtreebulk SCHEMA public')
        self._rival: Session | None = None

    def forget(self) -> None:
        """Drops the connections, so that the next case makes the tables anew."""
        for session in (self.session, self._rival):
            if session:
                session.close()
        self._world = self._rival = None

    def load(self, world: World) -> None:
        if self._world is world:
            return
        started = time.monotonic()
        self.forget()
        self.session = Session(self.socket, self.database)
        for sql in world.statements(self.index):
            self.session.run(sql)
        self._world = world
        self.loading_seconds += time.monotonic() - started

    def vacuum(self, world: World) -> None:
        """Cases that roll back leave dead rows, and pages that are no longer all-visible."""
        if self._world is world:
            names = [name for table in world.indexed if table.is_vacuumed for name in table.members]
            self.session.run(f"VACUUM {', '.join(['log', *names])}")

    def play(self, world: World, case: Case, set_up: list[str], seconds: float,
             explain: bool = False, execute: bool = True) -> Outcome:
        """Runs the statements `set_up`, and then the case with a time limit for each step."""
        self.load(world)
        started, outcome = time.monotonic(), Outcome()
        connection = self.session.connection
        try:
            self.session.run('; '.join(
                ['BEGIN', *set_up, f'SET LOCAL statement_timeout = {round(seconds * 1000)}']))
            if execute:
                self._execute(case, explain, outcome)
            else:
                for step in case.steps[:case.planned_at]:
                    if case.moved_steps or step.sql.startswith(('SET', 'PREPARE')):
                        self.session.run(self._text(step))
                outcome.plan = self._explain(case.planned, analyze=False)
            # Only a commit makes the server warn of pins and files that were left behind.
            is_harmless = not case.writes and not any('pg_class' in line for line in set_up)
            self.session.run('COMMIT' if is_harmless else 'ROLLBACK')
        except psycopg2.Error as error:
            code = CRASH if connection.closed else str(error.pgcode)
            outcome.failure = Failure(code, str(error).strip().split('\n')[0],
                                      error.diag.source_file or '')
        if not connection.closed:
            if connection.get_transaction_status() != psycopg2.extensions.TRANSACTION_STATUS_IDLE:
                self.session.run('ROLLBACK')
            self.session.run('CLOSE ALL; DEALLOCATE ALL')
            self._restore(case)
        outcome.warnings = [notice.strip() for notice in connection.notices]
        connection.notices.clear()
        self.seconds += time.monotonic() - started
        return outcome

    def _text(self, step: Step) -> str:
        return step.sql if self.index == 'rtreebulk' else step.without_extension or step.sql

    def _explain(self, sql: str, analyze: bool) -> str:
        rows = self.session.run(f'EXPLAIN (VERBOSE, ANALYZE {analyze}, FORMAT JSON) {sql}')
        return str(rows[0][0])

    def _execute(self, case: Case, explain: bool, outcome: Outcome) -> None:
        collected: Counter[Row] = Counter()
        for number, step in enumerate(case.steps):
            if explain and case.planned and number == case.planned_at:
                outcome.plan = self._explain(case.planned, case.is_analyzed)
            sql = self._text(step)
            rows = self._beside(step.rival, sql) if step.rival else self.session.run(sql)
            if step.use is Use.COLLECT:
                collected.update(rows)
            elif step.use is Use.COMPARE:
                outcome.results.append(Counter(rows))
                if sql.endswith(IN_ORDER):
                    outcome.results.append(Counter([tuple(row[0] for row in rows)]))
        outcome.results.append(collected)

    def _beside(self, rival: Rival, sql: str) -> list[Row]:
        """Runs a statement while the rival holds its locks, which it keeps until they are met."""
        other = self._rival = self._rival or Session(self.socket, self.database)
        other.run(rival.save)
        other.run(f'BEGIN; {rival.change}')
        blockers = f'SELECT pg_blocking_pids({self.session.connection.get_backend_pid()})'
        is_done = threading.Event()
        errors: list[Exception] = []

        def commit_when_waited_for() -> None:
            try:
                while not is_done.wait(0.003) and other.run(blockers) == [('{}',)]:
                    pass
                other.run('COMMIT')
            except psycopg2.Error as error:
                errors.append(error)

        thread = threading.Thread(target=commit_when_waited_for)
        thread.start()
        try:
            return self.session.run(sql)
        finally:
            is_done.set()
            thread.join()
            if errors and not self.session.connection.closed:
                raise RuntimeError('the second writer has failed') from errors[0]

    def _restore(self, case: Case) -> None:
        """Undoes what the case's second writer has committed, if it came to that."""
        for step in case.steps:
            if step.rival and self._rival:
                if self._rival.run("SELECT to_regclass('saved')") != [(None,)]:
                    self._rival.run(step.rival.restore)


def recover(twins: list[Twin]) -> None:
    """After a crash, waits until the server has ended the other sessions, and drops them all."""
    deadline = time.monotonic() + 10
    for twin in twins:
        with contextlib.suppress(psycopg2.Error):  # An error is what shows that it has ended.
            while time.monotonic() < deadline:
                twin.session.run('SELECT pg_sleep(0.02)')
        twin.forget()
