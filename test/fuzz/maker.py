"""What the parts of one statement share while it is drawn."""
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from .columns import VALUES
from .draw import Draw
from .tables import Table
from .world import World

CALLS = 3  # A statement with parameters runs this often, with other values each time.


@dataclass(frozen=True)
class Source:
    """An item of a FROM clause. Each has the columns in CORE, and may have more."""
    sql: str
    alias: str
    table: Table | None = None  # The table whose indexes can serve it.
    has_all_columns: bool = False
    has_system_columns: bool = False

    @property
    def keys(self) -> list[str]:
        return self.table.keys if self.table and self.has_all_columns else []

    @property
    def held(self) -> list[str]:
        return self.table.held if self.table and self.has_all_columns else []


Sources = Sequence[Source]


def where(conditions: Sequence[str]) -> str:
    return ' WHERE ' + ' AND '.join(conditions) if conditions else ''


def as_text(value: str) -> str:
    return f'({value})::text COLLATE "C"'


class Maker:
    def __init__(self, draw: Draw, world: World) -> None:
        self.draw, self.world = draw, world
        self.tables = world.tables  # Those that a statement picks from.
        self.has_workers = False
        # Each further complication may be one that our nodes decline, so many cases have few.
        self.is_sparse = draw.chance(0.4)
        self.ctes: list[str] = []
        # While this is a list, constants may become parameters: a type and its values for each.
        self.parameters: list[tuple[str, list[str]]] | None = None
        self._numbers = 0

    def complicates(self, share: float) -> bool:
        return self.draw.chance(share / 4 if self.is_sparse else share)

    def number(self) -> int:
        self._numbers += 1
        return self._numbers

    def name(self, prefix: str = 'a') -> str:
        return f'{prefix}{self.number()}'

    def constant(self, type_: str, make: Callable[[], str]) -> str:
        d = self.draw
        if self.parameters is not None and len(self.parameters) < 6 and d.chance(0.6):
            values = ['NULL' if d.chance(0.07) else make() for _ in range(CALLS)]
            self.parameters.append((type_, values))
            return f'${len(self.parameters)}'
        value = f'({make()})::{type_}'
        return f'(SELECT {value})' if d.chance(0.08) else value

    def value(self, column: str) -> str:
        type_, values = VALUES[column]
        return self.constant(type_.split(' ')[0], lambda: f"'{self.draw.pick(values)}'")

    def table(self, table: Table | None = None) -> Source:
        table, alias = table or self.draw.pick(self.tables), self.name()
        return Source(f'{table.name} {alias}', alias, table, True, True)

    def view(self, source: Source, prefix: str = 'some') -> Source:
        """Puts one of the table's views in its place, if it has views."""
        if source.table not in self.world.indexed:
            return source
        return replace(source, sql=f'{prefix}_{source.sql}', has_system_columns=False)

    def looked_up(self, source: Source, share: float = 0.12) -> Source:
        """Now and then puts a table behind a join that the planner removes, as nothing reads it."""
        if not self.draw.chance(share):
            return source
        if self.draw.chance(0.5):
            return self.view(source, 'labelled')
        kinds = self.name('u')
        on = f'{kinds}.kind = {source.alias}.k'
        return replace(source, sql=f'({source.sql} LEFT JOIN kinds {kinds} ON {on})')

    def with_ctes(self, statement: str) -> str:
        ctes, self.ctes = self.ctes, []
        recursive = 'RECURSIVE ' * any(cte.startswith('walk') for cte in ctes)
        return f"WITH {recursive}{', '.join(ctes)} {statement}" if ctes else statement
