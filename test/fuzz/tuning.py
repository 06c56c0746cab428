"""Settings and statistics that change a statement's plan, and must not change its result."""
from .maker import Maker

CHEAP_WORKERS = ['parallel_setup_cost = 0', 'parallel_tuple_cost = 0',
                 'min_parallel_table_scan_size = 0', 'min_parallel_index_scan_size = 0']
# PostgreSQL 16 has renamed this setting.
FORCE_WORKER = ("SELECT set_config(name, 'on', true) FROM pg_settings "
                "WHERE name IN ('force_parallel_mode', 'debug_parallel_query')")


def switched_off(*nodes: str) -> list[str]:
    return [f'SET LOCAL enable_{node} = off' for node in nodes]


def _settings(m: Maker) -> list[str]:
    d, has_partitions = m.draw, m.world.focus == 'partitions'
    groups: list[tuple[float, list[str]]] = [
        (.45, ['enable_seqscan = off']),
        (.3, ['enable_nestloop = off']),
        (.7 if has_partitions else .35, ['enable_hashjoin = off', 'enable_mergejoin = off']),
        (.25, ['enable_bitmapscan = off']),
        (.1, ['enable_indexscan = off']),
        (.1, ['enable_material = off']),
        (.1, ['enable_hashagg = off']),
        (.08, ['enable_sort = off']),
        (.9 if has_partitions else .4, ['enable_partitionwise_join = on',
                                        'enable_partitionwise_aggregate = on']),
        (.08, ['join_collapse_limit = 1']),
        (.04, ['geqo_threshold = 2']),
        (.1, ['cursor_tuple_fraction = 1']),
        (.3, ['work_mem = 64']),
        (.3, ['rtreebulk.batch_memory = 64']),
        (.05, ['rtreebulk.shape_cache = 0']),
        (.08, ['rtreebulk.enable_exact = off']),
        (.06, ['rtreebulk.enable_join = off']),
        (.03, ['rtreebulk.enable_planner = off']),
        (.008, ['jit = on', 'jit_above_cost = 0', 'jit_inline_above_cost = -1',
                'jit_optimize_above_cost = -1'])]
    chosen = [line for share, lines in groups if d.chance(share) for line in lines]
    for share, name, values in ((.3, 'random_page_cost', ['1', '1', '0.1', '40']),
                                (.08, 'cpu_tuple_cost', ['1', '0.0001']),
                                (.08, 'cpu_operator_cost', ['0.1', '0.00001']),
                                (.05, 'effective_cache_size', ['8'])):
        if d.chance(share):
            chosen.append(f'{name} = {d.pick(values)}')
    if d.chance(0.6 if m.world.focus == 'parallel' else 0.14):
        m.has_workers = True
        chosen.append(f'max_parallel_workers_per_gather = {d.pick([2, 1])}')
        chosen += [] if d.chance(0.25) else CHEAP_WORKERS
        chosen += ['parallel_leader_participation = off'] * d.chance(0.4)
        chosen += ['max_parallel_workers = 0'] * d.chance(0.1)  # They are planned, and never come.
    return chosen


def _statistics(m: Maker) -> list[str]:
    """Makes the planner misjudge some tables' size by far, or know nothing of their values."""
    d = m.draw
    if not d.chance(0.5 if m.has_workers else 0.12):
        return []
    names = d.pick(['t[0-3]|big', 't[0-3]', 't0|t2', 't1|t3', 'big', 'tiny'])
    tables = (f"relname ~ '^({names})(_[0-9]+)?$' AND relkind = 'r' "
              "AND relnamespace IN ('w'::regnamespace, pg_my_temp_schema())")
    if d.chance(0.2):
        # The change to pg_class makes the server forget what it has cached of the table.
        return [f'WITH known AS (UPDATE pg_class SET relallvisible = 0 WHERE {tables} '
                'RETURNING oid) DELETE FROM pg_statistic WHERE starelid IN (TABLE known)']
    factor = d.pick([1000, 1000, 30, 0.05])
    return [f'UPDATE pg_class SET reltuples = reltuples * {factor} '
            f'WHERE {tables} AND reltuples > 0']


def tuning(m: Maker) -> list[str]:
    """Statements that last until the end of the transaction."""
    settings = [f'SET LOCAL {line}' for line in _settings(m)]
    forced = [FORCE_WORKER] * (m.has_workers and m.draw.chance(0.15))
    return _statistics(m) + settings + forced
