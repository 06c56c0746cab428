"""Which of our nodes a case has run, and together with which features of SQL."""
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from .case import Case
from .world import World

# Each node has a column in the report, under a short name.
NODES = {'index': 'index scan', 'order': 'ordered index scan', 'only': 'index-only scan',
         'bitmap': 'bitmap scan', 'exact': 'RtreeExact', 'count': 'RtreeCount',
         'join2': 'RtreeJoin of two trees', 'join1': 'RtreeJoin of one tree',
         'window': 'RtreeProbe with a condition', 'near': 'RtreeProbe for the nearest'}

IN_STATEMENT = {name: re.compile(pattern) for name, pattern in {
    'removable join': r'labelled_|JOIN kinds',
    'view': r'some_(t\d|big)',
    'outer join': r'(LEFT|RIGHT|FULL) JOIN (?!kinds)',
    'EXISTS': r'EXISTS \(',
    'LATERAL': r'LATERAL',
    'CTE': r'\bWITH (ca|shared|changed)',
    'recursive CTE': r'RECURSIVE',
    'set operation': r'FROM \(.*\) z (UNION|EXCEPT|INTERSECT)',
    'window function': r' OVER \(',
    'grouping sets': r'ROLLUP|CUBE',
    'GROUP BY': r'GROUP BY',
    'DISTINCT': r'SELECT DISTINCT',
    'row lock': r'FOR (UPDATE|SHARE)',
    'UPDATE': r'UPDATE \w+ a\d',
    'DELETE': r'DELETE FROM',
    'INSERT': r'INSERT INTO',
    'MERGE': r'MERGE INTO',
    'RETURNING': r'RETURNING',
}.items()}
IN_CASE = {name: re.compile(pattern) for name, pattern in {
    'generic plan': r'force_generic_plan',
    'cursor': r'FETCH ALL FROM',
    'backward fetch': r'FETCH BACKWARD',
    'CURRENT OF': r'CURRENT OF',
    'trigger': r'CREATE TRIGGER',
    'little work_mem': r'work_mem = 64',
    'other statistics': r'UPDATE pg_class',
    'SERIALIZABLE': r'SERIALIZABLE',
}.items()}
FEATURES = [*IN_STATEMENT, *IN_CASE, 'second writer', 'row security', 'partitions', 'inheritance',
            'odd shapes', 'large tables', 'geography', 'in a subplan', 'below a Gather']

# The node cannot serve such a statement, or the generator draws too few that it can serve.
NOT_EXPECTED = {
    'order': ['recursive CTE', 'MERGE'],
    'only': ['recursive CTE', 'MERGE', 'DELETE', 'row lock', 'second writer'],
    'exact': ['in a subplan'],
    'count': ['recursive CTE', 'MERGE', 'DELETE', 'INSERT', 'row lock', 'second writer', 'view',
              'CURRENT OF', 'trigger', 'grouping sets', 'row security', 'inheritance'],
    'join2': ['recursive CTE', 'CURRENT OF'],
    'join1': ['CURRENT OF'],
    'window': ['recursive CTE', 'MERGE', 'DELETE'],
    'near': ['recursive CTE', 'MERGE', 'DELETE'],
}

Pairs = Counter[tuple[str, str]]


def _node(plan: dict[str, Any], our_indexes: set[str]) -> str | None:
    provider = plan.get('Custom Plan Provider')
    if provider == 'RtreeJoin':
        return 'join2' if 'Outer Index' in plan or 'Outer Indexes' in plan else 'join1'
    if provider == 'RtreeProbe':
        return 'near' if 'Order By' in plan else 'window'
    if provider:
        return {'RtreeExact': 'exact', 'RtreeCount': 'count', 'RtreeBatch': None}[provider]
    if plan.get('Index Name') not in our_indexes:
        return None
    return 'order' if 'Order By' in plan else {
        'Index Scan': 'index', 'Index Only Scan': 'only', 'Bitmap Index Scan': 'bitmap'
    }[plan['Node Type']]


def _walk(plan: dict[str, Any], our_indexes: set[str],
          above: frozenset[str]) -> Iterator[tuple[str, frozenset[str]]]:
    if plan.get('Parent Relationship') == 'SubPlan':
        above |= {'in a subplan'}
    if node := _node(plan, our_indexes):
        searching = plan['Plans'][0] if node == 'count' else plan
        own = ' '.join(str(value) for key, value in searching.items()
                       if re.search('Cond|Order By|Filter', key))
        yield node, above | ({'geography'} if 'gg' in own else set())
    if plan['Node Type'].startswith('Gather'):
        above |= {'below a Gather'}
    for child in plan.get('Plans', []):
        yield from _walk(child, our_indexes, above)


def _features(case: Case, world: World) -> set[str]:
    everything = ' '.join(case.tuning + [step.sql for step in case.steps])
    statement = case.planned
    if statement.startswith('EXECUTE'):
        statement = case.steps[case.planned_at - 1].sql
    tables = [table for table in world.indexed if f'{table.name} ' in statement]
    facts = {
        'second writer': any(step.rival for step in case.steps),
        'row security': bool(case.moved_steps) or
        ('SET LOCAL ROLE' in everything and any(table.has_policy for table in tables)),
        'partitions': any(table.is_partitioned for table in tables),
        'inheritance': any(table.layout == 'inherit' for table in tables),
        'odd shapes': any(table.oddities for table in tables),
        'large tables': world.is_large}
    return ({name for name, pattern in IN_STATEMENT.items() if pattern.search(statement)} |
            {name for name, pattern in IN_CASE.items() if pattern.search(everything)} |
            {name for name, holds in facts.items() if holds})


def pairs_of(case: Case, world: World, plan: str, our_indexes: set[str]) -> set[tuple[str, str]]:
    """Each node of ours in the plan, with each feature of the case and with 'any'."""
    nodes = list(_walk(json.loads(plan)[0]['Plan'], our_indexes, frozenset())) if plan else []
    features = {'any'} | (_features(case, world) if nodes else set())
    return {(node, feature) for node, around in nodes for feature in features | around}


def missing_pairs(pairs: Pairs) -> list[str]:
    return [f'{NODES[node]} with {feature}' for node in NODES for feature in FEATURES
            if not pairs[node, feature] and feature not in NOT_EXPECTED.get(node, [])]


def missing_singles(pairs: Pairs) -> list[str]:
    """What a run lacks that is too short to have every pair, or every kind of table."""
    of_tables = ('partitions', 'inheritance', 'odd shapes', 'large tables')
    return ([name for node, name in NODES.items() if not pairs[node, 'any']] +
            [feature for feature in FEATURES if feature not in of_tables and
             not any(pairs[node, feature] for node in NODES)])


def table(pairs: Pairs) -> str:
    def cell(node: str, feature: str) -> str:
        is_exempt = feature in NOT_EXPECTED.get(node, [])
        return f"{pairs[node, feature] or ('-' if is_exempt else 0):>7}"

    lines = [' ' * 17 + ''.join(f'{node:>7}' for node in NODES)]
    lines += [f'{feature:17}' + ''.join(cell(node, feature) for node in NODES)
              for feature in ['any', *FEATURES]]
    return '\n'.join(lines)
