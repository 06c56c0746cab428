"""The FROM and WHERE clauses of a query: scans, joins and searches for each row."""
from dataclasses import dataclass, field

from .conditions import condition, conditions, in_window, spatial
from .maker import Maker, Source, Sources, where
from .sources import source
from .subqueries import search, sublink, sublink_test


@dataclass
class Rows:
    joined: str
    sources: list[Source]
    filters: list[str]
    shown: list[str] = field(default_factory=list)  # Values that the query must not leave out.

    @property
    def sql(self) -> str:
        return f'FROM {self.joined}{where(self.filters)}'


def rows(m: Maker, outer: Sources = ()) -> Rows:
    d, focus = m.draw, m.world.focus
    searches = 4 + 30 * (focus == 'subqueries') + 4 * m.has_workers
    first_step = d.weighted((5, 'scan'), (8 + 30 * (focus == 'partitions'), 'join'),
                            (searches, 'lateral'), (searches, 'sublink'))
    if first_step == 'scan':
        return _scan(m, outer)
    # Workers start anew for each outer row of a parallel subquery, which takes milliseconds.
    is_few = first_step != 'join' and m.complicates(0.4 if m.has_workers else 0.03)
    first = m.table(m.world.tiny) if is_few else source(m, outer, 0.65)
    made = Rows(first.sql, [first], conditions(m, first, outer, 0.25))
    more = 0 if outer else d.weighted((8, 0), (2.5, 1), (.4, 2))
    for step in [first_step] + [d.pick(['equal', 'join', 'join', 'lateral', 'sublink', 'filter'])
                                for _ in range(more)]:
        of = d.pick(made.sources)
        if step == 'sublink':
            made.shown.append(sublink(m, of, outer))
        elif step == 'filter':
            made.filters.append(sublink_test(m, of, outer))
        elif step == 'lateral':
            alias, query = m.name('l'), search(m, of, outer)
            on = d.weighted((5, 'true'), (1, f'{of.alias}.b'),
                            (1, f'{alias}.v::text <> {of.alias}.k::text'))
            made.joined += f" {d.pick(['JOIN', 'LEFT JOIN'])} LATERAL ({query}) {alias} ON {on}"
            made.shown.append(f'{alias}.v')
        else:
            _join(m, made, of, outer, is_spatial=step == 'join')
    return made


def _scan(m: Maker, outer: Sources) -> Rows:
    d = m.draw
    first = source(m, outer, 0.6) if d.chance(0.35) else m.looked_up(m.table(m.world.big))
    filters = [] if d.chance(0.07) else [in_window(m, first, outer)]
    filters += conditions(m, first, outer, 0.45)
    if not d.chance(0.15):
        return Rows(first.sql, [first], filters)
    few = m.table(m.world.tiny)
    on = in_window(m, first, [few]) if d.chance(0.5) else f'{few.alias}.k = {first.alias}.k'
    return Rows(f"{few.sql} {d.pick(['JOIN', 'LEFT JOIN'])} {first.sql} "
                f"ON {' AND '.join([on, *filters])}", [first, few], [])


def _join(m: Maker, made: Rows, of: Source, outer: Sources, is_spatial: bool) -> None:
    d, inner = m.draw, source(m, outer, 0.8)
    a, b = inner.alias, of.alias
    parts = [spatial(m, inner, of, outer) if is_spatial else f'{a}.id = {b}.id']
    parts += conditions(m, inner, [of, *outer])
    parts += conditions(m, inner, outer, 0.6) if outer else []
    parts += [f'{a}.k = {b}.k'] * d.chance(0.8 if m.world.focus == 'partitions' else 0.15)
    parts += [f'{a}.g && {b}.g'] * d.chance(0.06)
    parts += [f'{a}.id % 3 = 0'] * (len(made.sources) > 1)  # This keeps the result small.
    parts += [sublink_test(m, of)] if d.chance(0.01) else []
    on = ' AND '.join(parts[::-1] if d.chance(0.3) else parts)
    kind = d.weighted((4, 'JOIN'), (4, 'LEFT JOIN'), (1 * (not made.shown), 'RIGHT JOIN'),
                      (1.5, 'EXISTS'), (1.5, 'NOT EXISTS'))
    if 'EXISTS' in kind:
        made.filters.append(f'{kind} (SELECT FROM {inner.sql} WHERE {on})')
        return
    made.joined += f' {kind} {inner.sql} ON {on}'
    made.sources.append(inner)
    if d.chance(0.23):
        made.filters.append(d.one_of((1, lambda: f'{a}.g IS NULL'),
                                     (1, lambda: condition(m, inner, [of])),
                                     (1, lambda: f'COALESCE({a}.k, 0) < 4')))
