"""A case is a few statements in one transaction, which leaves the tables as they were."""
from dataclasses import dataclass, field
from enum import Enum, auto


class Use(Enum):
    """What becomes of a statement's rows."""
    COMPARE = auto()  # They are compared as a multiset.
    COLLECT = auto()  # All such rows of a case are compared together, since a FETCH takes any.
    IGNORE = auto()


@dataclass(frozen=True)
class Rival:
    """A second writer, which commits once a step waits for it, and later puts the rows back."""
    save: str
    change: str
    restore: str


@dataclass(frozen=True)
class Step:
    sql: str
    use: Use = Use.COMPARE
    without_extension: str = ''  # What the other databases run instead.
    rival: Rival | None = None


@dataclass(frozen=True)
class PairQuestion:
    """What a query asks that only lists the pairs of ids for which a predicate holds."""
    predicate: str
    first: str  # Each side is a query with the columns id and g.
    second: str
    distance: str
    constant_side: int | None  # 1 or 2
    is_on_single_tables: bool


@dataclass
class Case:
    form: str
    tuning: list[str]  # The reference runs without these.
    steps: list[Step] = field(default_factory=list)
    planned: str = ''  # The statement whose plan tells which of our nodes the case covers.
    planned_at: int = 0  # It is explained before the step with this number.
    is_analyzed: bool = False
    writes: bool = False
    pairs: PairQuestion | None = None
    # The same steps after the hidden rows have moved. If there are any, nothing else is compared.
    moved_steps: list[Step] = field(default_factory=list)

    def add(self, sql: str, use: Use = Use.COMPARE) -> None:
        self.steps.append(Step(sql, use))

    def run(self, sql: str) -> None:
        self.add(sql, Use.IGNORE)

    def plan(self, sql: str) -> str:
        """Notes that the next step runs this statement, perhaps from inside another."""
        self.planned, self.planned_at = sql, len(self.steps)
        return sql
