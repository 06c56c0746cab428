"""Whole queries. Each has one right multiset of rows, whatever its plan."""
import re

from .columns import CORE, LOOSELY_EQUAL
from .conditions import conditions, in_window, on_key, place, spatial, window
from .joins import Rows, rows
from .maker import Maker, Source, Sources, as_text, where
from .sources import aggregate, output

IN_ORDER = '/* in order */'  # Marks a query whose first column is compared as a sequence too.
UNFIT_AS_KEY = re.compile(rf"COLLATE|^'|\.({'|'.join(LOOSELY_EQUAL)})\b|^l\d+\.v")


def _values(m: Maker, made: Rows) -> list[str]:
    d = m.draw
    return [output(m, d.pick(made.sources)) for _ in range(d.between(1, 3))] + made.shown


def _listed(values: list[str]) -> str:
    return ', '.join(f'{value} AS c{i}' for i, value in enumerate(values))


def plain_select(m: Maker) -> str:
    """A query with nothing above its joins, so that its rows come as a cursor asks for them."""
    if m.draw.chance(0.1):
        return from_index(m)
    made = rows(m)
    return m.with_ctes(f'SELECT {_listed(_values(m, made))} {made.sql}')


def select(m: Maker, outer: Sources = ()) -> str:
    d, made = m.draw, rows(m, outer)
    values, a = _values(m, made), d.pick(made.sources).alias
    listed, body = _listed(values), made.sql
    is_scan = len(made.sources) == 1 and not made.shown
    can_lock = (all(each.has_system_columns for each in made.sources) and
                not re.search('LEFT|RIGHT|LATERAL', made.joined))

    def totals() -> str:
        return ', '.join([aggregate(m, made.sources)] +
                         [f'sum(hashtext({as_text(value)}))' for value in made.shown])

    def grouped() -> str:
        key = d.weighted((5, f'{a}.k'), (1, f'{a}.id'), (1, f'{a}.b, 1 + 1'),
                         (2, as_text(values[0])))
        having = d.weighted((4, ''), (1, ' HAVING count(*) > 2'),
                            (1, f' HAVING sum(hashtext({as_text(values[-1])})) > 0'))
        return f'SELECT {key}, {totals()} {body} GROUP BY {key}{having}'

    def nearest() -> str:
        shape = m.constant('geometry', lambda: window(m))
        order = (f'{a}.gg <-> ST_Centroid({shape})::geography' if d.chance(0.2) else
                 f'{place(m, made.sources[0])} <-> {shape}')
        return d.pick([f'SELECT {order} {body} ORDER BY 1 LIMIT 25',
                       f'SELECT {listed} {body} ORDER BY {order}, {a}.id LIMIT 25'])

    return d.one_of(
        (8, lambda: f'SELECT {listed} {body}'),
        (5 + 8 * is_scan, lambda: f'SELECT {totals()} {body}'),
        (3, grouped),
        (1.5, lambda: f'SELECT {a}.k, {a}.b, grouping({a}.k), {totals()} {body} '
                      f"GROUP BY {d.pick(['ROLLUP', 'CUBE'])} ({a}.k, {a}.b)"),
        (1, lambda: f'SELECT {listed}, rank() OVER (PARTITION BY {a}.k ORDER BY {a}.id), '
                    f'count(*) OVER () {body}'),
        (1, lambda: f'SELECT DISTINCT {_listed([as_text(value) for value in values])} {body}'),
        (1.5, lambda: f'SELECT {a}.id AS n, {listed} {body} '
                      f'ORDER BY 1 FETCH FIRST {d.pick([250, 5, 60])} ROWS WITH TIES'),
        (.7, lambda: f'SELECT {listed} {body} LIMIT 10000000'),
        (.8, lambda: f'SELECT count(*) FROM (SELECT {listed} {body} '
                     f'LIMIT {d.pick([210, 3, 700])}) z'),
        (.6, lambda: f'SELECT generate_series(0, {a}.k / 4), {listed} {body}'),
        (1 + 10 * bool(made.shown), lambda: _keyed(m, values[-1], a, body)),
        (3 * is_scan, nearest),
        (1.5 * can_lock, lambda: f"SELECT {listed} {body} FOR {d.pick(['UPDATE', 'SHARE'])}"))


def _keyed(m: Maker, value: str, a: str, body: str) -> str:
    """The value, most often a subquery's, is a key by which the plan above sorts or groups."""
    key = as_text(value) if m.draw.chance(0.3) or UNFIT_AS_KEY.search(value) else value
    return m.draw.pick([
        f'SELECT {key} AS n, count(*) {body} GROUP BY 1',
        f'SELECT {key} AS n, {a}.id {body} ORDER BY 1 {IN_ORDER}',
        f'SELECT {key} AS n, count(*) {body} GROUP BY 1 ORDER BY 2, 1 LIMIT 7',
        f'SELECT DISTINCT {key} AS n {body}',
        f'SELECT {a}.id, rank() OVER (PARTITION BY {key} ORDER BY {a}.id) {body}',
        f'SELECT DISTINCT ON (1) {key} AS n, {a}.id {body} ORDER BY 1, 2',
        f'SELECT {a}.id {body} ORDER BY {key}, {a}.id FETCH FIRST 30 ROWS WITH TIES',
        f'SELECT n, count(*) FROM (SELECT {key} AS n, {a}.k {body}) z '
        'WHERE z.k > 0 OR n IS NULL GROUP BY n',
        f'SELECT z.n, y.id FROM (SELECT {key} AS n, {a}.id {body}) z '
        'RIGHT JOIN t0 y ON y.id = z.id',
        f'SELECT count(*), count(y.id) FROM (SELECT {key} AS n {body}) z '
        'LEFT JOIN tiny y ON y.k::text = z.n::text',
        f'SELECT {key} AS n, generate_series(0, {a}.k / 4) {body} ORDER BY 1 {IN_ORDER}',
        f'SELECT {a}.k, count(DISTINCT {key}), count(*) FILTER (WHERE {key} IS NULL) {body} '
        'GROUP BY 1'])


def from_index(m: Maker) -> str:
    """A query that an index may be able to answer without its table."""
    d = m.draw
    table = d.pick(m.tables) if d.chance(0.4) else m.world.big
    scanned = m.looked_up(m.table(table), 0.3)
    outer = [m.table(m.world.tiny)] * d.chance(0.25)
    a, held = scanned.alias, table.held or ['id']

    def by_box() -> str:
        if d.chance(0.1):
            return f'{a}.gg && ST_Expand(ST_Point(9, 9, 4326), {d.between(1, 20)})::geography'
        operator = d.weighted((8, '&&'), (1, '@'), (1, '~'), (1, '&<'), (1, '&&&'))
        return f"{place(m, scanned)} {operator} {m.constant('geometry', lambda: window(m))}"

    filters = [] if d.chance(0.1) else [d.one_of(
        (5, by_box), (10, lambda: in_window(m, scanned, outer)),
        (1, lambda: f'{by_box()} AND {by_box()}'),
        (1, lambda: f"{a}.g IS {d.pick(['NULL', 'NOT NULL'])}"))]
    for _ in range(d.weighted((5, 0), (4, 1), (2, 2)) if table.keys else 0):
        filters.append(on_key(m, scanned, outer))
    if table.partial and d.chance(0.6):
        filters.append(d.pick(table.partial).format(a + '.'))
    value = f'{a}.{d.pick(held)}'
    shown, tail = d.weighted(
        (8, ('count(*)', '')), (1, ('count(1) * 2, generate_series(0, count(*) % 3)', '')),
        (.5, ('DISTINCT count(*), rank() OVER ()', '')),
        (3, (f'{value} AS c0, {a}.{d.pick(held)} AS c1', '')),
        (3, (f'sum(hashtext({value}::text)), count(*)', '')),
        (1, (f'{value}::text, count(*)', ' GROUP BY 1')),
        (.7, ('count(*), 1 + 1', ' GROUP BY ROLLUP (2)')))
    query = f'SELECT {shown} FROM {scanned.sql}{where(filters)}{tail}'
    if not outer:
        return query
    few = outer[0]
    return f"SELECT {few.alias}.id, z.* FROM {few.sql} {d.pick(['', 'LEFT '])}" \
           f'JOIN LATERAL ({query}) z ON true'


def part(m: Maker) -> str:
    """A query that can stand inside another statement, which must add its CTEs."""
    focus = m.world.focus
    share = {'index': 0.8, 'subqueries': 0.03, 'partitions': 0.05}.get(focus, 0.2)
    return from_index(m) if m.draw.chance(share) else select(m)


def _again(m: Maker) -> str:
    """The whole query runs again for each of a few rows."""
    few = m.table(m.world.tiny)
    a, query = few.alias, select(m, [few])
    return m.draw.pick([
        f'SELECT {a}.id, z.* FROM {few.sql}, LATERAL ({query}) z',
        f'SELECT {a}.id, z.* FROM {few.sql} '
        f'LEFT JOIN LATERAL (SELECT * FROM ({query}) y OFFSET 0) z ON true',
        f'SELECT {a}.id, (SELECT sum(hashtext(z::text)) FROM ({query}) z) FROM {few.sql}',
        f'SELECT {a}.id, (SELECT count(*) FROM (SELECT FROM ({query}) y LIMIT {a}.id * 9) z) '
        f'FROM {few.sql}'])


def _set_operation(m: Maker) -> str:
    operation = m.draw.pick(['UNION ALL', 'UNION', 'EXCEPT ALL', 'INTERSECT'])
    return f' {operation} '.join(f'SELECT hashtext(z::text) % 500 FROM ({part(m)}) z'
                                 for _ in range(2))


def _shared_cte(m: Maker) -> str:
    query = part(m)
    m.ctes.append(f'shared AS (SELECT z::text AS line FROM ({query}) z)')
    return 'SELECT line, (SELECT count(*) FROM shared) FROM shared'


def _recursive(m: Maker) -> str:
    start, inner, found = m.table(), m.table(), Source('', 'w')

    def columns(of: Source) -> str:
        return ', '.join(f'{of.alias}.{column}' + '::geometry' * (column == 'g') for column in CORE)

    on = ' AND '.join([spatial(m, inner, found), 'w.depth < 3',
                       f'({inner.alias}.id + w.id) % 3 = 0', *conditions(m, inner, [found])])
    m.ctes.append(f'walk AS (SELECT {columns(start)}, 1 AS depth FROM {start.sql} '
                  f'WHERE {start.alias}.id < 60 UNION ALL '
                  f'SELECT {columns(inner)}, w.depth + 1 FROM walk w JOIN {inner.sql} ON {on})')
    return 'SELECT depth, id, count(*) FROM walk GROUP BY 1, 2'


def query(m: Maker) -> str:
    form = m.draw.weighted((15, part), (3.5, _again), (1, _set_operation), (.6, _shared_cte),
                           (.5, _recursive))
    return m.with_ctes(form(m))
