"""Conditions, spatial and other. `outer` holds the sources of the enclosing queries."""
from collections.abc import Callable

from . import shapes
from .columns import CORE, ELEMENT_OF, KIN, TEXTS, VALUES
from .maker import Maker, Source, Sources

PREDICATES = [
    (8, 'ST_Intersects'), (7, 'ST_DWithin'), (4, '&&'), (2, 'ST_Contains'), (2, 'ST_Within'),
    (1, 'ST_Covers'), (1, 'ST_CoveredBy'), (.5, 'ST_Touches'), (.4, 'ST_Overlaps'),
    (.3, 'ST_Crosses'), (.4, 'ST_ContainsProperly'), (.4, 'ST_Equals'), (.7, '~'), (.7, '@'),
    (.4, '~='), (.7, '&&&'), (.4, 'ST_DFullyWithin'), (.4, 'ST_3DDWithin')]
COMPUTED_PLACES = [
    'ST_Expand({0}.g, 0.5)', 'ST_Point({0}.x, {0}.y, 4326)', 'ST_Translate({0}.g, 1, 0)',
    'COALESCE({0}.g, ST_Point(5, 5, 4326))', 'CASE WHEN {0}.b THEN {0}.g END',
    'ST_Point({0}.k * 3, 7, 4326)']


def window(m: Maker) -> str:
    """A valid constant shape."""
    d = m.draw
    x, y = d.between(0, shapes.SPAN), d.between(0, shapes.SPAN)
    size = d.pick([6, 3, 12, 1, 30, 50, 120])
    point = f'ST_Point({x}, {y}, 4326)'
    holed = f'{shapes.box(x - 20, y - 20, 40, 40)},{shapes.box(x - 4, y - 4, 8, 8)}'
    return d.weighted(
        (5, f'ST_Expand({point}, {size})'), (4, f'ST_Buffer({point}, {size}, 8)'),
        (1.5, f'ST_Buffer({point}, {size}, 200)'), (1, point),
        (1, f'ST_Difference(ST_Buffer({point}, {size + 2}, 30), ST_Expand({point}, 1))'),
        (1, f"'SRID=4326;POLYGON({shapes.disc(x, y, size, 4)})'::geometry"),
        (1, f"'SRID=4326;POLYGON({holed})'::geometry"),
        (1, f'ST_MakeLine({point}, ST_Point({y}, {x + 1}, 4326))'),
        (.2, "'SRID=4326;POLYGON EMPTY'::geometry"))


def place(m: Maker, source: Source, computed_share: float = 0) -> str:
    """A row's geometry: its column, an expression that an index has, or one that none has."""
    d = m.draw
    if m.complicates(computed_share):
        return d.pick(COMPUTED_PLACES).format(source.alias)
    places = source.table.places if source.table and m.complicates(0.4) else ['{0}.g']
    return d.pick(places).format(source.alias)


def distance(m: Maker, sources: Sources) -> str:
    d = m.draw
    if sources and d.chance(0.45):
        value = d.pick(['{0}.r', '{0}.r', '{0}.k / 5.0', 'COALESCE({0}.r, 1)'])
        return value.format(d.pick(sources).alias)
    return m.constant('float8', lambda: d.pick(['1', '0.5', '0', '1.37']))


def predicate(m: Maker, first: str, second: str, radius: Callable[[], str]) -> str:
    if m.draw.chance(0.5):
        first, second = second, first
    name = m.world.safe(m.draw.weighted(*PREDICATES))
    if not name.startswith('ST_'):
        return f'{first} {name} {second}'
    if name.endswith(('DWithin', 'FullyWithin')):
        return f'{name}({first}, {second}, {radius()})'
    return f'{name}({first}, {second})'


def spatial(m: Maker, inner: Source, other: Source, outer: Sources = ()) -> str:
    """A condition on two rows that an index of `inner` may serve."""
    d = m.draw

    def radius() -> str:
        return distance(m, [inner, other, *outer])

    if not d.chance(0.1):
        return predicate(m, place(m, inner), place(m, other, 0.15), radius)
    pair = d.pick([f'{inner.alias}.gg, {other.alias}.gg', f'{other.alias}.gg, {inner.alias}.gg'])
    return d.one_of(
        (6, lambda: f'ST_DWithin({pair}, {radius()} * 100000)'),
        (1, lambda: f"ST_DWithin({pair}, 90000, {d.pick(['false', other.alias + '.b'])})"),
        (1.5, lambda: f'ST_Intersects({pair})'), (.5, lambda: pair.replace(',', ' &&')))


def in_window(m: Maker, source: Source, outer: Sources = ()) -> str:
    """A condition on one row and a shape that stays the same during a scan."""
    d, a = m.draw, source.alias
    if d.chance(0.1):
        centre = m.constant('geography', lambda: d.pick(['{0}', '{0}', 'ST_Expand({0}, 3)']).format(
            f'ST_Point({d.between(0, shapes.SPAN)}, {d.between(0, shapes.SPAN)}, 4326)'))
        return d.weighted((4, f'ST_DWithin({a}.gg, {centre}, 654321)'),
                          (2, f'{a}.gg && _ST_Expand({centre}, 654321)'),
                          (1, f'ST_Intersects({centre}, {a}.gg)'))
    if outer and d.chance(0.6):
        # A buffer that depends on another row is computed anew for each row of a plain scan.
        around = d.pick(['ST_Expand({0}.g, 4)', 'ST_Expand({0}.g, 9)',
                         '(SELECT ST_Buffer({0}.g, 4, 4))', '(SELECT ST_Buffer({0}.g, 9, 40))'])
        shape = around.format(d.pick(outer).alias)
    else:
        shape = m.constant('geometry', lambda: window(m))
    if d.chance(0.25):
        operator = d.weighted((8, '&&'), (1, '@'), (1, '<<'), (1, '|&>'), (1, '&&&'))
        return f'{place(m, source)} {operator} {shape}'
    return predicate(m, place(m, source), shape, lambda: distance(m, outer))


def on_key(m: Maker, source: Source, others: Sources) -> str:
    """Compares a column, most often a key of an index, with a value or another row's column."""
    d = m.draw
    columns = list(VALUES) if source.has_all_columns else ['k', 'b']
    column = d.pick(source.keys if source.keys and not d.chance(0.15) else columns)
    own = f'{source.alias}.{column}'

    def operand(like: str) -> str:
        fitting = [other for other in others if other.has_all_columns or like in CORE]
        return f'{d.pick(fitting).alias}.{like}' if fitting and d.chance(0.8) else m.value(like)

    kin = next((group for group in KIN if column in group), [column])
    like = d.pick(kin) if d.chance(0.4) else column
    form = d.weighted((10, 'compare'), (1, 'null'), (1.5 * (column not in ELEMENT_OF), 'any'),
                      (8 * (column == 'b'), 'flag'), (1.5 * (column in TEXTS[:3]), 'text'))
    if form == 'null':
        return f"{own} IS {d.pick(['NOT NULL', 'NULL'])}"
    if form == 'flag':
        return d.pick(['{}', 'NOT {}', '{} IS TRUE', '{} IS NOT FALSE', '{} IS FALSE']).format(own)
    if form == 'text':
        return own + d.pick([" LIKE 'a'", " = 'a' COLLATE blind", " = 'a' COLLATE \"C\"",
                             "::bpchar = 'a'"])
    if form == 'any':
        operator = d.pick(['=', '=', '<>', '<'])
        return f'{own} {operator} ANY (ARRAY[{operand(like)}, {operand(like)}, NULL])'
    if column in ELEMENT_OF and d.chance(0.3):
        return f'{own} @> {operand(ELEMENT_OF[column])}'
    operator = d.pick(['&&', '@>', '<@', '=', '<>'] if column in ELEMENT_OF else
                      ['<>', '=', '='] if column in TEXTS else ['<=', '=', '<>', '<', '>', '>='])
    if d.chance(0.25):
        return f'{operand(like)} {operator} {own}'
    return f'{own} {operator} {operand(like)}'


def with_subquery(m: Maker, source: Source, others: Sources) -> str:
    """A condition with a subquery that the server hashes, or runs again for each row."""
    d, a, small = m.draw, source.alias, m.name('s')
    other = d.pick(others).alias if others else ''
    which = f'{small}.id % 3 = {other}.id % 3' if other else f'{small}.id < 4'
    values = f'SELECT {small}.k FROM tiny {small} WHERE {small}.k IS NOT NULL AND {which}'
    return d.weighted(
        (2, f'{a}.k NOT IN ({values})'), (2, f'({a}.k IN ({values}) OR {a}.id < 9)'),
        (1, f'{a}.k >= ALL ({values} LIMIT ALL)'),
        (1, f'(EXISTS (SELECT FROM tiny {small} WHERE {small}.k = {a}.k) OR {a}.b)'),
        (1, f'{a}.k <= (SELECT max({small}.k) FROM tiny {small} '
            f'WHERE {small}.id <= {other or a}.id % 7)'))


def condition(m: Maker, source: Source, others: Sources = ()) -> str:
    d, a = m.draw, source.alias
    on_both = ['{0}.id <> {1}.id', '{0}.k = {1}.k', '({0}.id + {1}.id) % 3 = 0',
               '({0}.b OR {1}.b)', '{0}.k < {1}.k', '{1}.b']
    return d.one_of(
        (2, lambda: f'{a}.id % {d.between(2, 5)} > 0'),
        (8, lambda: on_key(m, source, others)),
        (1, lambda: f"{a}.k = {m.value('k')}"),
        (3 * bool(others), lambda: d.pick(on_both).format(a, d.pick(others).alias)),
        (.7, lambda: f"{a}.g IS {d.pick(['NOT NULL', 'NOT NULL', 'NULL'])}"),
        (.7, lambda: f'COALESCE({a}.k, 1) < 4'),
        (1, lambda: in_window(m, source)),
        (.4, lambda: f'({in_window(m, source)} OR {in_window(m, source)})'),
        (.4, lambda: f'NOT {in_window(m, source)}'),
        (.4, lambda: f'same({a}.id) % 3 > 0'),
        (.3, lambda: f"{m.value('k')} < same(6)"),
        (3, lambda: with_subquery(m, source, others)))


def conditions(m: Maker, source: Source, others: Sources = (), share: float = 0.35) -> list[str]:
    """Up to three conditions, and most often one that lets a partial index serve."""
    found: list[str] = []
    while len(found) < 3 and m.complicates(share):
        found.append(condition(m, source, others))
    if source.table and source.table.partial and not m.draw.chance(0.25):
        found.append(m.draw.pick(source.table.partial).format(source.alias + '.'))
    return found
