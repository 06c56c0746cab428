"""The forms of a case: the ways in which a program runs a statement."""
from collections.abc import Callable

from . import shapes
from .case import Case, PairQuestion, Rival, Step, Use
from .changes import change, contested, write
from .conditions import conditions, in_window, window
from .draw import Draw
from .hidden_rows import hidden_rows
from .maker import CALLS, Maker, where
from .queries import plain_select, query
from .sources import output
from .subqueries import sublink
from .tables import Table
from .tuning import tuning
from .world import READER, World

KERNEL_PREDICATES = [
    (6, 'ST_Intersects'), (2, 'ST_CoveredBy'), (2, 'ST_Covers'), (2, 'ST_Within'),
    (2, 'ST_Contains'), (2, 'ST_DWithin'), (1, 'ST_ContainsProperly'), (1, 'ST_Touches'),
    (.5, 'ST_Crosses'), (.5, 'ST_Overlaps')]


def _write(m: Maker, case: Case, table: Table | None = None) -> None:
    sql = write(m, table)
    case.run(f'SAVEPOINT s; {sql}; ROLLBACK TO s' if m.draw.chance(0.2) else sql)
    case.writes = True


def _prelude(m: Maker, case: Case, may_be_reader: bool = True) -> None:
    d = m.draw
    if d.chance(0.25):
        zone = d.pick(['America/New_York', 'Pacific/Apia', 'Asia/Kathmandu'])
        case.run(f"SET LOCAL timezone = '{zone}'")
    while len(case.steps) < 4 and d.chance(0.12):
        _write(m, case)
    if may_be_reader and d.chance(0.1):
        case.run(f'SET LOCAL ROLE {READER}')


def _check_table(case: Case, table: Table) -> None:
    """After a change, looks at all rows, and at some through the index."""
    case.writes = True
    case.add(f'SELECT count(*), sum(hashtext(z::text)) FROM {table.name} z')
    case.add(f'SELECT id, k FROM {table.name} WHERE g && ST_MakeEnvelope(3, 3, 15, 15, 4326)')


def _query(m: Maker, case: Case) -> None:
    _prelude(m, case)
    case.add(case.plan(query(m)))
    case.is_analyzed = m.draw.chance(0.1)


def _with_parameters(m: Maker, case: Case) -> None:
    """A generic plan that runs several times: a prepared statement's, or a function's."""
    d, is_function = m.draw, case.form == 'function'
    _prelude(m, case)
    m.parameters = []
    sql = query(m)
    parameters, m.parameters = m.parameters or [('int', ['0'] * CALLS)], None
    types = ', '.join(type_ for type_, _ in parameters)
    calls = [', '.join(f'({values[i]})::{type_}' for type_, values in parameters)
             for i in range(CALLS)]
    case.run('SET LOCAL plan_cache_mode = force_generic_plan')
    case.run(f'PREPARE p({types}) AS {sql}')
    case.plan(f'EXECUTE p({calls[0]})')
    if is_function:
        body = d.pick([f'RETURN QUERY SELECT z::text FROM ({sql}) z',
                       f'FOR got IN {sql} LOOP RETURN NEXT got::text; END LOOP'])
        case.run(f'CREATE FUNCTION f({types}) RETURNS SETOF text LANGUAGE plpgsql '
                 f'AS $f$ DECLARE got record; BEGIN {body}; END $f$')
        case.writes = True
    for call in calls:
        case.add(f'SELECT f({call})' if is_function else f'EXECUTE p({call})')
        if d.chance(0.12):
            _write(m, case)


def _cursor(m: Maker, case: Case) -> None:
    """The transaction writes to the tables between its fetches."""
    d = m.draw
    _prelude(m, case)
    sql = f"DECLARE c {d.pick(['NO SCROLL ', '', 'SCROLL '])}CURSOR FOR {plain_select(m)}"
    case.run(case.plan(sql))
    read = [table for table in m.world.indexed if f'{table.name} ' in sql]
    for _ in range(d.between(1, 3)):
        case.add(f'FETCH {d.pick([140, 1, 20, 60])} FROM c', Use.COLLECT)
        _write(m, case, d.pick(read or m.tables))
    case.add('FETCH ALL FROM c', Use.COLLECT)


def _scroll(m: Maker, case: Case) -> None:
    is_held = m.draw.chance(0.4)
    if is_held:  # It commits, so it must not have changed anything.
        case.tuning = [line for line in case.tuning if 'pg_class' not in line]
    else:
        _prelude(m, case)
    case.run(case.plan(f"DECLARE c SCROLL CURSOR {'WITH HOLD ' * is_held}FOR {plain_select(m)}"))
    if is_held:
        case.run('MOVE 150 FROM c; COMMIT; BEGIN; MOVE ABSOLUTE 0 FROM c')
    case.add('FETCH ALL FROM c')
    case.add('FETCH BACKWARD ALL FROM c')
    case.add('FETCH 170 FROM c', Use.COLLECT)
    case.run('MOVE BACKWARD 1 FROM c; MOVE 1 FROM c')
    case.add('FETCH ALL FROM c', Use.COLLECT)


def _current_of(m: Maker, case: Case) -> None:
    """Each row of a cursor is changed where the cursor stands."""
    d = m.draw
    _prelude(m, case, may_be_reader=False)
    table = d.pick(m.world.indexed)
    read, is_big = m.table(table), table is m.world.big
    filters = [in_window(m, read)] if is_big or d.chance(0.4) else []
    filters += conditions(m, read) + [f'{read.alias}.id % 8 = 0'] * is_big
    shown = sublink(m, read) if not is_big and d.chance(0.8) else output(m, read)
    sql = (f'SELECT {read.alias}.id, ({shown})::text AS v FROM {read.sql}{where(filters)}' +
           ' FOR UPDATE' * d.chance(0.33))
    case.plan(f'DECLARE c NO SCROLL CURSOR FOR {sql}')
    case.run(f"DO $f$ DECLARE c {d.pick(['NO SCROLL ', ''])}CURSOR FOR {sql}; BEGIN "
             f'FOR got IN c LOOP UPDATE {table.name} SET late = got.id, pad = got.v, '
             f'{table.move()} WHERE CURRENT OF c; END LOOP; END $f$')
    _check_table(case, table)


def _change(m: Maker, case: Case) -> None:
    d, has_trigger = m.draw, case.form == 'trigger'
    _prelude(m, case, may_be_reader=not has_trigger)
    table = d.pick(m.tables)
    if has_trigger:  # It reads and writes the table that is being changed, in rows of its own.
        name, copied = table.name, table.writable('k', 'x', 'y', 'g')
        case.run(f"""CREATE FUNCTION echo() RETURNS trigger LANGUAGE plpgsql AS $f$ BEGIN
            IF pg_trigger_depth() = 1 THEN
              INSERT INTO {name} (id, {', '.join(copied)})
              SELECT -500000000 - OLD.id, {', '.join(f'OLD.{column}' for column in copied)}
              FROM generate_series(1, {d.pick([1, 1, 6])});
              INSERT INTO log SELECT OLD.id || ':' || count(*) FROM {name} z
              WHERE z.g && OLD.g AND z.id = -500000000 - OLD.id;
            END IF;
            RETURN COALESCE(NEW, OLD); END $f$""")
        case.run(f"CREATE TRIGGER echo {d.pick(['BEFORE', 'AFTER'])} UPDATE OR DELETE ON {name} "
                 'FOR EACH ROW EXECUTE FUNCTION echo()')
    case.add(case.plan(change(m, table)))
    _check_table(case, table)
    case.add('SELECT * FROM log')


def _second_writer(m: Maker, case: Case) -> None:
    """Another transaction changes rows, and commits while this one waits for them."""
    d = m.draw
    table = d.pick([each for each in m.tables if each.layout != 'temp'] or [m.world.tiny])
    if table.layout == 'temp':
        return _query(m, case)
    sql, may_move = contested(m, table)
    shift = d.pick([0.5, -0.5]) * may_move
    column, moved = ('y', f'y + {shift}') if table.is_generated else \
        ('g', f'ST_Translate(g, {shift}, 0)')
    chosen = "id % 3 = 0 AND odd = ''"
    rival = Rival(
        f'CREATE TEMP TABLE saved AS SELECT id, b, {column} FROM {table.name} WHERE {chosen}',
        f'UPDATE {table.name} SET {column} = {moved}, b = NOT b WHERE {chosen}',
        f'UPDATE {table.name} t SET b = s.b, {column} = s.{column} FROM saved s '
        'WHERE s.id = t.id; DROP TABLE saved')
    case.plan(sql)
    case.steps.append(Step(sql, rival=rival))
    _check_table(case, table)


def _pairs(m: Maker, case: Case) -> None:
    """One predicate and nothing else, so that each pair's answer can be checked on its own."""
    d, world = m.draw, m.world
    name = world.safe(d.weighted(*KERNEL_PREDICATES))
    distance = d.pick(['1', '0.5', '0']) if name == 'ST_DWithin' else ''
    form, is_swapped = d.weighted((5, 'scan'), (4, 'join'), (1, 'lateral')), d.chance(0.5)
    tables = [d.pick(world.indexed if form == 'scan' else world.tables)]
    if form == 'scan':
        x, y = d.between(0, shapes.SPAN), d.between(0, shapes.SPAN)
        west, east = (f'ST_MakeEnvelope({x + i}, {y - 9}, {x + i + 9}, {y + 9}, 4326)'
                      for i in (-9, 0))
        shape = d.one_of((6, lambda: window(m)), (2, lambda: f'ST_Collect({west}, {east})'),
                         (1, lambda: f'ST_Collect({west}, ST_Translate({east}, -3, 2))'),
                         (1, lambda: f'ST_ForceCollection(ST_Collect({west}, {east}))'))
        other = f'SELECT 0 AS id, {shape} AS g'
    else:
        tables.append(d.pick(world.tables))
        other = f'SELECT id, g FROM {tables[1].name}'
    sides = [f'SELECT id, g FROM {tables[0].name}', other][::-1 if is_swapped else 1]
    test = f"{name}(a.g, b.g{f', {distance}' if distance else ''})"
    sql = f'SELECT a.id, b.id FROM ({sides[0]}) a, ' + (
        f'LATERAL (SELECT id FROM ({sides[1]}) b WHERE {test} OFFSET 0) b' if form == 'lateral'
        else f'({sides[1]}) b WHERE {test}')
    case.add(case.plan(sql))
    case.pairs = PairQuestion(
        name, sides[0], sides[1], distance,
        (1 if is_swapped else 2) if form == 'scan' else None,
        form != 'lateral' and all(table.is_single for table in tables))


def _our_functions(m: Maker, case: Case) -> None:
    """rtree_search and rtree_join, against the SQL that they stand for."""
    d = m.draw
    fit = [table.name for table in m.tables if table.is_single and not table.indexes[0].condition]
    if not fit:
        return _query(m, case)
    _prelude(m, case, may_be_reader=False)
    a, b = d.pick(fit), d.pick(fit)
    if d.chance(0.5):
        windows = f"ARRAY[{', '.join(window(m) for _ in range(d.between(1, 5)))}]"
        ours = (f"SELECT window_no, a.id FROM rtree_search('{a}_index0', {windows}) "
                f'JOIN {a} a ON a.ctid = tid')
        theirs = (f'SELECT w.n, a.id FROM unnest({windows}) WITH ORDINALITY w(g, n) '
                  f'JOIN {a} a ON a.g && w.g')
    else:
        name = m.world.safe(d.weighted(*KERNEL_PREDICATES)).replace('Properly', '')
        distance = ', 0.73' * (name == 'ST_DWithin')
        ours = (f"SELECT a.id, b.id FROM rtree_join('{a}_index0', '{b}_index0', '{name}'{distance})"
                f' JOIN {a} a ON a.ctid = tid_a JOIN {b} b ON b.ctid = tid_b')
        theirs = f'SELECT a.id, b.id FROM {a} a JOIN {b} b ON {name}(a.g, b.g{distance})'
    case.steps.append(Step(ours, without_extension=theirs))


def _hidden_rows(m: Maker, case: Case) -> None:
    """It has no reference that could excuse the errors that odd shapes cause."""
    (_query if m.world.oddities else hidden_rows)(m, case)


FORMS: dict[str, tuple[float, Callable[[Maker, Case], None]]] = {
    'query': (13, _query),
    'prepared': (1.8, _with_parameters),
    'function': (.8, _with_parameters),
    'cursor': (1.5, _cursor),
    'scroll': (.8, _scroll),
    'current-of': (.5, _current_of),
    'change': (3, _change),
    'trigger': (.6, _change),
    'second-writer': (.8, _second_writer),
    'pairs': (2, _pairs),
    'our-functions': (.3, _our_functions),
    'hidden-rows': (1, _hidden_rows),
}


def make_case(draw: Draw, world: World, forms: list[str]) -> Case:
    m = Maker(draw, world)
    # Only pairs are checked exactly where PostGIS is in doubt, so odd shapes get more of them.
    weights = [(FORMS[name][0] * (3 if name == 'pairs' and world.oddities else 1), name)
               for name in forms]
    case = Case(draw.weighted(*weights), tuning(m))
    if case.form != 'second-writer' and draw.chance(0.03):
        case.tuning.insert(0, 'SET TRANSACTION ISOLATION LEVEL SERIALIZABLE')
    FORMS[case.form][1](m, case)
    return case
