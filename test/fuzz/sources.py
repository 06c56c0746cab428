"""The items of a FROM clause, and the values that a query shows of them."""
from dataclasses import replace

from .columns import CORE, VALUES
from .conditions import conditions, spatial
from .maker import Maker, Source, Sources, as_text, where

SERIES = ('SELECT i AS id, i % 8 AS k, i % 2 = 0 AS b, i % 3 / 2.0::float8 AS r, '
          'ST_Point(i % 23, i / 9, 4326) AS g, ST_Point(i % 23, i / 9, 4326)::geography AS gg, '
          'i % 23 + 0.5::float8 AS x, i / 9.0::float8 AS y FROM generate_series(1, 200) i')
# Values that are not NULL on the empty side of an outer join, or that hide a column.
COMPUTED = {'k': 'COALESCE({0}.k, 2)', 'b': 'true', 'r': '0.5::float8', 'id': '{0}.id + 0',
            'g': 'COALESCE({0}.g, ST_Point(3, 3, 4326))', 'x': '(SELECT {0}.x)'}


def source(m: Maker, outer: Sources = (), table_share: float = 0.7, depth: int = 0) -> Source:
    """Some hundred rows: a table, a view, a subquery or a CTE."""
    d, inner = m.draw, m.table()
    if depth > 1 or not m.complicates(1 - table_share):
        return m.looked_up(inner)
    form = d.weighted(
        (3, 'simple'), (3, 'computed'), (2, 'view'), (2, 'fenced'), (2, 'union'), (3, 'cte'),
        (2, 'outer'), (1, 'ordered'), (1, 'grouped'), (1, 'function'), (1.5, 'joined'),
        (1, 'nearest'), (.5, 'only'))
    alias = m.name()
    if form == 'view':
        return m.view(inner)
    if form == 'only':
        return replace(inner, sql='ONLY ' + inner.sql)
    if form == 'function':
        return Source(f"({SERIES}{d.pick(['', ' OFFSET 0'])}) {alias}", alias)
    query = _subquery(m, form, inner, outer, depth)
    if form == 'cte' and not outer:
        m.ctes.append(f"c{alias} AS {d.pick(['MATERIALIZED', 'NOT MATERIALIZED'])} ({query})")
        return Source(f'c{alias} {alias}', alias)
    table = inner.table if form in ('simple', 'computed') else None
    return Source(f'({query}) {alias}', alias, table)


def _subquery(m: Maker, form: str, inner: Source, outer: Sources, depth: int) -> str:
    d, a = m.draw, inner.alias
    columns = {column: f'{a}.{column}' for column in CORE}
    rows, tail = inner.sql, ''
    if form in ('computed', 'outer', 'joined'):
        columns.update({column: value.format(a) for column, value in COMPUTED.items()
                        if d.chance(0.3)})
    if form in ('outer', 'joined'):
        other = source(m, outer, depth=depth + 1)
        on = (f'{a}.id = {other.alias}.id + 20' if form == 'outer' else
              f'{spatial(m, inner, other)} AND ({a}.id + {other.alias}.id) % 3 = 0')
        kind = d.pick(['LEFT', 'LEFT', 'INNER', 'FULL' if form == 'outer' else 'RIGHT'])
        rows = f'{other.sql} {kind} JOIN {rows} ON {on}'
    elif form == 'nearest':
        near = m.table()
        order = f'{near.alias}.g <-> {a}.g'
        columns['x'] = (f'round((SELECT {order} FROM {near.sql} ORDER BY {order} LIMIT 1)'
                        '::numeric, 3)::float8')
    elif form == 'grouped':
        columns.update(gg='NULL::geography', b=f'bool_or({a}.b)',
                       **{column: f'max({a}.{column})' for column in 'rxy'})
        tail = f' GROUP BY {a}.id, {a}.k, {a}.g'
    elif form == 'fenced':
        tail = ' OFFSET 0'
    elif form == 'ordered':
        tail = f" ORDER BY {a}.id {d.pick(['', 'LIMIT 140', 'DESC'])}"
    elif form == 'union':
        more = m.table()
        tail = (f" UNION ALL SELECT {', '.join(f'{more.alias}.{column}' for column in CORE)} "
                f"FROM {more.sql}{where([f'{more.alias}.id < 90'] * d.chance(0.5))}")
    listed = ', '.join(f'{value} AS {column}' for column, value in columns.items())
    return f'SELECT {listed} FROM {rows}{where(conditions(m, inner, outer, 0.4))}{tail}'


def output(m: Maker, of: Source) -> str:
    """A value of a row that is the same in every database, as its ctid is not."""
    d, a = m.draw, of.alias
    table = of.table.name if of.table else ''
    return d.one_of(
        (5, lambda: f'{a}.id'), (1, lambda: f'{a}.k'), (1, lambda: f'COALESCE({a}.k, -1)'),
        (1, lambda: f'md5({a}.g::text)'), (.5, lambda: f'{a}.x'), (.7, lambda: f'md5({a}::text)'),
        (.3, lambda: f'({a}.* IS NULL)'), (.3, lambda: "'one'::text"),
        (2 * of.has_all_columns, lambda: f"{a}.{d.pick([*VALUES, 'late'])}"),
        (4 * bool(of.held), lambda: f'{a}.{d.pick(of.held)}'),
        (.5 * of.has_all_columns, lambda: f'md5({a}.pad)'),
        (.4 * of.has_system_columns, lambda: f'{a}.tableoid::regclass::text'),
        (.3 * of.has_system_columns,
         lambda: f'(SELECT z.id FROM {table} z '
                 f'WHERE z.ctid = {a}.ctid AND z.tableoid = {a}.tableoid)'))


def aggregate(m: Maker, sources: Sources) -> str:
    """An aggregate that does not depend on the order of its rows."""
    of = m.draw.pick(sources)
    value = output(m, of)
    hashed = f'hashtext({as_text(value)})'
    return m.draw.weighted(
        (5, 'count(*)'), (5, f'sum({hashed})'), (1 * (of.alias in value), f'count({value})'),
        (1, f'count(DISTINCT {hashed})'), (1, f'max({of.alias}.id)'),
        (1, f'count(*) FILTER (WHERE {of.alias}.k > 2)'), (.5, 'count(1) + count(*)'),
        (1, f'md5(array_agg({hashed} ORDER BY {hashed})::text)'))
