"""Subqueries that search a table for each row of another: by a condition, or for the nearest."""
import re

from .conditions import conditions, distance, place, spatial
from .maker import Maker, Source, Sources, where
from .sources import aggregate, output

SINGLE_ROW = re.compile(r'LIMIT 1( OFFSET 2)?(\) q)?$')


def search(m: Maker, of: Source, outer: Sources = ()) -> str:
    """A subquery with one column, v. Where rows tie, it shows only what they have in common."""
    d = m.draw
    inner = m.table(d.pick(m.tables if m.complicates(0.2) else m.tables[:2]))
    if m.has_workers and m.complicates(0.3):
        inner = m.table(m.world.big if of.table is m.world.tiny else None)
    inner = m.view(inner) if m.complicates(0.07) else m.looked_up(inner)
    filters = conditions(m, inner, [of, *outer], 0.3)
    limit = d.weighted((9, '1'), (4, '3'), (1, '20'), (.3, '0'),
                       (.7, f'COALESCE({of.alias}.k, 1)'), (.5, '(SELECT 2)'))
    limit = f"LIMIT {limit}{' OFFSET 2' * d.chance(0.1)}"
    is_geography = d.chance(0.12)
    own, key = ((f'{inner.alias}.gg', f'{of.alias}.gg') if is_geography else
                (place(m, inner), place(m, of, 0.2)))
    # An index turns the operands round. PostGIS's distance is not always the same both ways,
    # and the rows then come in another order than that of the distance that the query computes.
    has_points = inner.table and inner.table.kind == 'point' and not m.world.oddities
    is_turned = d.chance(0.4) and has_points and not is_geography
    order = f'{key} <-> {own}' if is_turned else f'{own} <-> {key}'
    if d.chance(0.52):
        filters.insert(d.between(0, len(filters)), spatial(m, inner, of, outer))
        filters += [f'{inner.alias}.g && {of.alias}.g'] * d.chance(0.1)
        return _matching(m, inner, f'FROM {inner.sql}{where(filters)}', order, limit)
    if d.chance(0.35):
        unit = 200000 if is_geography else 2
        filters.append(d.one_of(
            (1, lambda: f'{order} < {distance(m, [of])} * {unit}'),
            (1, lambda: spatial(m, inner, of)),
            (1, lambda: f'ST_DWithin({own}, {key}, {distance(m, [of])} * {unit})')))
    rows = f'FROM {inner.sql}{where(filters)}'
    return d.one_of(
        (3, lambda: f'SELECT {order} AS v {rows} ORDER BY {order} {limit}'),
        (1, lambda: f'SELECT round(({order})::numeric, 6) AS v {rows} ORDER BY {order} {limit}'),
        (2, lambda: f'SELECT q.p <-> {key} AS v '
                    f'FROM (SELECT {own} AS p {rows} ORDER BY {order} {limit}) q'
         if not is_geography else f'SELECT {order} AS v {rows} ORDER BY 1 {limit}'),
        (2, lambda: f'SELECT {output(m, inner)} AS v {rows} '
                    f'ORDER BY {order} FETCH FIRST {d.between(1, 2)} ROWS WITH TIES'),
        (2, lambda: f'SELECT {output(m, inner)} AS v {rows} '
                    f'ORDER BY {order}, {inner.alias}.id {limit}'),
        (.7, lambda: 'SELECT (SELECT count(*) FROM tiny z WHERE z.k < q.p) + q.p AS v '
                     f'FROM (SELECT {order} AS p {rows} ORDER BY 1 {limit}) q'))


def _matching(m: Maker, inner: Source, rows: str, order: str, limit: str) -> str:
    d, a = m.draw, inner.alias
    return d.one_of(
        (2, lambda: f'SELECT {output(m, inner)} AS v {rows}'),
        (4, lambda: f'SELECT {aggregate(m, [inner])} AS v {rows}' +
         d.weighted((6, ''), (1, f' GROUP BY {a}.k'), (1, ' HAVING count(*) > 1'))),
        (2, lambda: f'SELECT 1 AS v {rows} {limit}'),
        (1, lambda: f'SELECT {output(m, inner)} AS v {rows} ORDER BY {a}.id DESC {limit}'),
        (1, lambda: d.pick([f'SELECT DISTINCT {a}.k AS v {rows}',
                            f'SELECT DISTINCT ON ({a}.k) {a}.id AS v {rows} ORDER BY {a}.k, {a}.id',
                            f'SELECT DISTINCT {order} AS v {rows} ORDER BY 1 LIMIT 2'])),
        (1, lambda: d.pick([f'SELECT rank() OVER (ORDER BY {order}) * 10000 + {a}.id AS v {rows}',
                            f'SELECT {a}.id + generate_series(0, {a}.k / 3) AS v {rows}'])))


def sublink(m: Maker, of: Source, outer: Sources = ()) -> str:
    """A search as one value."""
    d, query = m.draw, search(m, of, outer)
    if m.is_sparse:  # A subquery around the search would keep it from being batched.
        return f'({query})' if SINGLE_ROW.search(query) else \
            d.pick([f'cardinality(ARRAY({query}))', f'EXISTS ({query})'])
    texts = f'SELECT v::text COLLATE "C" AS v FROM ({query}) z'
    value = d.weighted(
        (20 * bool(SINGLE_ROW.search(query)), f'({query})'), (1.5, f'EXISTS ({query})'),
        (3, f'(SELECT array_agg(v ORDER BY v) FROM ({texts}) z)'),
        (1.5, f'(SELECT count(v) FROM ({query}) z)'),
        (2, f'(SELECT array_agg(v ORDER BY v) FROM unnest(ARRAY({texts})) v)'),
        (1, f'cardinality(ARRAY({query}))'), (1, f'({of.alias}.k::text IN ({texts}))'))
    return d.weighted((8, value), (1, f'CASE WHEN {of.alias}.k > 2 THEN {value} END'),
                      (.5, f'COALESCE(NULLIF({of.alias}.k, 1)::text, ({value})::text)'))


def sublink_test(m: Maker, of: Source, outer: Sources = ()) -> str:
    """A search as a condition that about two rows in three meet."""
    return f'COALESCE(hashtext(({sublink(m, of, outer)})::text COLLATE "C") % 3, 1) <> 0'
