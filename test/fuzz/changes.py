"""Statements that change rows."""
from .conditions import conditions, in_window, spatial
from .maker import Maker, Source, where
from .queries import part
from .sources import output, source
from .subqueries import search, sublink
from .tables import Table


def write(m: Maker, table: Table | None = None) -> str:
    """A change that needs no search. It leaves entries that wait, or that are dead."""
    d = m.draw
    table = table or d.pick(m.world.indexed)
    name = table.name
    columns = ', '.join(table.writable('odd', 'k', 'b', 'r', 'g', 'gg', 'x', 'y', 't', 'tz', 'i8'))
    rarely = 20 if table is m.world.big else 1
    return d.pick([
        f'INSERT INTO {name} (id, {columns}) SELECT id + {1000000 * m.number()}, {columns} '
        f'FROM {name} WHERE id % {d.pick([3, rarely, 20])} = 0 AND id BETWEEN 0 AND 999999',
        f'UPDATE {name} SET {table.move()} WHERE id % {d.pick([9, 2 * rarely, rarely])} = 0',
        f'DELETE FROM {name} WHERE id % 4 = 1',
        f'UPDATE {name} SET late = -1, k = (k + 1) % 8 WHERE id % {3 * rarely} = 0'])


def _join_condition(m: Maker, target: Source, other: Source) -> str:
    parts = [spatial(m, other, target), *conditions(m, other, [target]),
             *conditions(m, target, [other], 0.2)]
    if m.draw.chance(0.7 if m.world.focus == 'partitions' else 0.05):
        parts.append(f'{target.alias}.k = {other.alias}.k')
    return ' AND '.join(parts)


def change(m: Maker, table: Table) -> str:
    """A change that searches. What it writes does not depend on which of several rows matched."""
    d, target = m.draw, m.table(table)
    target = m.view(target) if d.chance(0.1) else target
    a = target.alias
    assigned = d.pick([f'late = {a}.id', table.move(a + '.'), f'k = ({a}.k + 3) % 8'])
    update = f'UPDATE {target.sql} SET {assigned}'
    form = d.weighted((3, 'update'), (2, 'delete'), (2, 'exists'), (3, 'set'), (1, 'pair'),
                      (2 * target.has_system_columns, 'merge'), (1, 'insert'), (2, 'window'),
                      (1, 'log'))
    if form == 'log':
        return m.with_ctes(f'INSERT INTO log SELECT z::text FROM ({part(m)}) z RETURNING *')
    if form == 'window':
        sql = (d.pick([update, f'DELETE FROM {target.sql}']) +
               where([in_window(m, target), *conditions(m, target)]))
    elif form == 'set':
        sql = f'{update}, pad = ({sublink(m, target)})::text{where(conditions(m, target))}'
    elif form == 'pair':
        sql = (f'UPDATE {target.sql} SET (late, pad) = (SELECT count(*), min(v::text COLLATE "C") '
               f'FROM ({search(m, target)}) z)')
    else:
        other = source(m, table_share=0.6)
        b, on = other.alias, _join_condition(m, target, other)
        if form == 'merge':  # To change a row twice is an error, so one source row is picked.
            insert = (' WHEN NOT MATCHED THEN INSERT (id, k, x, y) '
                      f'VALUES (-COALESCE({b}.id, 0) - 1000, {b}.k, {b}.x, {b}.y)')
            return m.with_ctes(f'MERGE INTO {target.sql} USING {other.sql} ON {on} WHEN MATCHED '
                               f'AND {b}.id = {a}.id THEN UPDATE SET {assigned}' +
                               insert * d.chance(0.7))
        copied = table.writable('x', 'y', 'g')
        sql = {
            'update': f'{update} FROM {other.sql} WHERE {on}',
            'delete': f'DELETE FROM {target.sql} USING {other.sql} WHERE {on}',
            'exists': f"{update} WHERE {d.pick(['', 'NOT '])}"
                      f'EXISTS (SELECT FROM {other.sql} WHERE {on})',
            'insert': f"INSERT INTO {table.name} AS {a} (id, k, {', '.join(copied)}) "
                      f"SELECT -{a}.id, {b}.k, {', '.join(f'{a}.{column}' for column in copied)} "
                      f'FROM {target.sql}, {other.sql} WHERE {on}'}[form]
    if d.chance(0.33):
        return m.with_ctes(sql)
    sql += ' RETURNING ' + d.one_of((4, lambda: f'{a}.id, {a}.k'), (4, lambda: f'md5({a}::text)'),
                                    (1, lambda: f'{a}.id, {sublink(m, target)}'))
    if d.chance(0.2):
        m.ctes.append(f'changed AS ({sql})')
        sql = f'SELECT (SELECT count(*) FROM changed), z.* FROM ({part(m)}) z'
    return m.with_ctes(sql)


def contested(m: Maker, table: Table) -> tuple[str, bool]:
    """A statement that locks rows, and whether a second writer may move their shapes meanwhile.

    The server checks a changed row again with the one partner that its plan had found. Where a row
    has several partners and only one counts, the result of a move would depend on the plan.
    """
    d, target, other = m.draw, m.table(table), source(m, table_share=0.6)
    if 'UNION' in other.sql + ''.join(m.ctes):  # The recheck joins such a source anew.
        other, m.ctes = m.table(), []
    a, b, on = target.alias, other.alias, _join_condition(m, target, other)
    locked = f'SELECT {a}.id, {a}.x, {output(m, other)} FROM {target.sql}'
    changed = f'RETURNING {a}.id, {a}.x'
    if d.chance(0.08):
        return m.with_ctes(f'DELETE FROM {target.sql} WHERE {a}.b AND EXISTS '
                           f'(SELECT FROM {other.sql} WHERE {a}.g && {b}.g) {changed}'), False
    return m.with_ctes(d.one_of(
        (1, lambda: f'UPDATE {target.sql} SET late = {a}.id FROM {other.sql} WHERE {on} {changed}'),
        (1, lambda: f'DELETE FROM {target.sql} USING {other.sql} WHERE {on} {changed}'),
        (1, lambda: f'{locked} JOIN {other.sql} ON {on} FOR UPDATE OF {a}'),
        (1, lambda: f'{locked} LEFT JOIN {other.sql} ON {on} FOR UPDATE OF {a}'),
        (1 * ('JOIN' not in other.sql and other.has_all_columns),
         lambda: f'{locked} JOIN {other.sql} ON {on} FOR SHARE'),
        (1, lambda: f'{locked} JOIN {other.sql} ON {on} '
                    f'JOIN t1 third ON ST_DWithin(third.g, {a}.g, 0.5) FOR UPDATE OF {a}'),
        (1, lambda: f'UPDATE {target.sql} SET pad = ({sublink(m, target)})::text '
                    f'RETURNING {a}.id, {a}.pad'),
        (1, lambda: f'MERGE INTO {target.sql} USING {other.sql} ON {on} '
                    f'WHEN MATCHED AND {b}.id = {a}.id THEN UPDATE SET late = {b}.k'),
        (1, lambda: f'UPDATE {target.sql} SET pad = l.v FROM {table.name} o, LATERAL '
                    '(SELECT min(v::text COLLATE "C") AS v '
                    f"FROM ({search(m, Source('', 'o', table, True, True))}) z) l "
                    f'WHERE o.id = {a}.id RETURNING {a}.id, {a}.pad'),
        (1, lambda: f'UPDATE {target.sql} SET late = 2 '
                    f'WHERE NOT EXISTS (SELECT FROM {other.sql} WHERE {on}) {changed}'),
        (2, lambda: f'UPDATE {target.sql} SET late = 1 WHERE {in_window(m, target)} {changed}'),
    )), True
