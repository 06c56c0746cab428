"""What a role can learn must not depend on where the rows lie that row security hides from it.

The case copies a table twice, the second time with the hidden rows far away. The role runs one
statement on each copy, and reads its EXPLAIN ANALYZE and the counters of the statistics views.
"""
from copy import copy

from .case import Case, Step, Use
from .conditions import window
from .joins import rows
from .maker import Maker
from .world import READER

COUNTERS = """SELECT relname, pg_stat_get_xact_numscans(oid), pg_stat_get_xact_tuples_returned(oid),
                     pg_stat_get_xact_tuples_fetched(oid)
              FROM pg_class WHERE oid IN ('secret'::regclass, 'secret_g'::regclass,
                                          'secret_gg'::regclass)"""


def hidden_rows(m: Maker, case: Case) -> None:
    d = m.draw
    original = d.pick(m.tables)
    secret = copy(original)
    secret.name, secret.places, secret.partial = 'secret', ['{0}.g'], []
    # Workers share rows by chance, and then EXPLAIN differs from one run to the next.
    case.tuning = [line for line in case.tuning if 'parallel' not in line and 'jit' not in line]
    m.has_workers = False
    # A shape that an earlier statement has prepared changes what is decided by boxes.
    case.tuning.append('SET LOCAL rtreebulk.shape_cache = 0')

    def statement() -> str:
        m.tables = [secret, secret, *m.world.tables]
        made = rows(m)
        shown = ', '.join([f'{made.sources[0].alias}.id', *made.shown])
        return m.with_ctes(f'SELECT {shown} {made.sql}')

    sql, instead = statement(), ''
    if d.chance(0.15):
        sql, instead = 'SELECT count(*) FROM ' + d.pick([
            f"rtree_search('secret_g', ARRAY[{window(m)}])",
            "rtree_join('secret_g', 'secret_g', 'dwithin', 1)"]), 'SELECT 1'
    # On any index, a search for the nearest visible rows passes the hidden ones that are nearer.
    visible = 'id < 0' if '<->' in sql else d.pick(['id < 0', 'id % 2 = 0', 'same(id) < 30'])
    explain = 'EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF, BUFFERS OFF) '

    def steps(shift: str) -> list[Step]:
        by = f'CASE WHEN {visible} THEN 0 ELSE {shift} END'
        set_up = [
            f'CREATE TABLE secret (LIKE {original.name})',
            f'INSERT INTO secret SELECT (jsonb_populate_record(z, jsonb_build_object('
            f"'g', ST_Translate(g, {by}, 0)::text, "
            f"'gg', ST_Translate(gg::geometry, {by}, 0)::text))).* "
            f"FROM {original.name} z WHERE odd = '' ORDER BY id",
            'ALTER TABLE secret ENABLE ROW LEVEL SECURITY',
            f'CREATE POLICY p ON secret USING ({visible})',
            f'GRANT SELECT ON secret TO {READER}']
        indexes = ('CREATE INDEX secret_g ON secret USING {0} (g); '
                   'CREATE INDEX secret_gg ON secret USING {0} (gg)')
        return [Step('; '.join(set_up), Use.IGNORE),
                Step(indexes.format('rtreebulk'), Use.IGNORE, indexes.format('gist')),
                Step(f'SET LOCAL ROLE {READER}', Use.IGNORE),
                Step(explain + sql, without_extension=instead), Step(COUNTERS)]

    case.steps, case.moved_steps, case.writes = steps('0'), steps('70 + id % 7'), True
    if not instead:
        case.planned, case.planned_at = sql, 3
