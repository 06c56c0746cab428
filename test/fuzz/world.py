"""A world is the set of tables, views and policies on which some hundred cases run."""
import re
from random import Random

from . import shapes
from .tables import Script, Table

READER = 'fuzz_reader'  # A role to which row security applies.

PRELUDE = [
    'DROP SCHEMA IF EXISTS w CASCADE',
    'DISCARD TEMP',
    'VACUUM pg_class, pg_attribute, pg_type, pg_depend, pg_index, pg_statistic, pg_proc',
    f"DO $$ BEGIN IF to_regrole('{READER}') IS NULL THEN CREATE ROLE {READER}; END IF; END $$",
    'CREATE SCHEMA w',
    f'GRANT ALL ON SCHEMA w TO {READER}',
    'SET search_path = w, public',
    # The labels' order differs from that of their OIDs.
    "CREATE TYPE mood AS ENUM ('low', 'high')",
    "ALTER TYPE mood ADD VALUE 'mid' BEFORE 'high'",
    "ALTER TYPE mood ADD VALUE 'top'",
    "ALTER TYPE mood ADD VALUE 'lower' BEFORE 'low'",
    """DO $$ BEGIN
         IF EXISTS (SELECT FROM pg_collation WHERE collprovider = 'i' AND collname = 'und-x-icu')
         THEN CREATE COLLATION blind
                (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
         ELSE CREATE COLLATION blind FROM "C";
         END IF;
       END $$""",
    'CREATE DOMAIN place AS geometry',
    'CREATE DOMAIN typed_place AS geometry(Geometry, 4326)',
    'CREATE TABLE log (what text)',
    'CREATE TABLE kinds (kind int PRIMARY KEY, label text)',
    "INSERT INTO kinds SELECT i, 'kind ' || i FROM generate_series(0, 5) i",
    # The planner cannot see through this function, and it is not leakproof.
    'CREATE FUNCTION same(integer) RETURNS integer LANGUAGE plpgsql STABLE PARALLEL SAFE '
    "AS 'BEGIN RETURN $1; END'",
]

POLICIES = ['k <> 3', 'same(id) % 4 > 0', 'k IN (SELECT k FROM tiny)',
            'ST_DWithin(g, ST_MakeEnvelope(3, 3, 19, 19, 4326), 1)']


class World:
    """Four tables of some hundred rows, `big` of some thousand, and `tiny` of six.

    In a large world, most of them have nine times as many.

    A fault often needs several rare things at once. So each world has a focus, of which its cases
    have far more than others do, and only one or two kinds of odd shapes, if any.
    """

    def __init__(self, seed: str) -> None:
        rnd = Random(seed)
        self.focus = rnd.choices(['', 'index', 'subqueries', 'partitions', 'parallel'],
                                 [5, 1, 1.5, 1, 1])[0]
        self.oddities = rnd.sample(shapes.ODDITIES, rnd.choice([0, 0, 1, 2]))
        self.is_large = rnd.random() < 0.08

        def table(name: str, rows: int, simple: bool) -> Table:
            return Table(rnd, name, rows, simple, self.focus, self.oddities)

        self.tables = [table(f't{i}', rnd.choice([90, 150, 210]), i < 2) for i in range(4)]
        self.big, self.tiny = table('big', 2000, rnd.random() < 0.6), table('tiny', 6, True)
        self.indexed = [*self.tables, self.big]
        self.script: Script = [*PRELUDE, *self.tiny.script(rnd, False)]
        for each in self.indexed:
            name = each.name
            self.script += each.script(rnd, self.is_large and rnd.random() < 0.6)
            self.script += [
                f'CREATE VIEW some_{name} WITH (security_barrier = {rnd.random() < 0.6}) AS '
                f'SELECT * FROM {name} WHERE id % 9 > 0',
                f'CREATE VIEW labelled_{name} AS '
                f'SELECT t.*, label FROM {name} t LEFT JOIN kinds ON kind = k',
                f'GRANT ALL ON {name}, some_{name}, labelled_{name} TO {READER}']
        for each in rnd.sample(self.tables, 2):
            each.has_policy = True
            self.script += [
                f'ALTER TABLE {each.name} ENABLE ROW LEVEL SECURITY',
                f'CREATE POLICY p ON {each.name} USING ({rnd.choice(POLICIES)}) WITH CHECK (true)']
        self.script.append(f'GRANT ALL ON tiny, log, kinds TO {READER}')

    def safe(self, predicate: str) -> str:
        """GEOS 3.14 crashes if asked whether a prepared rectangle contains an EMPTY line."""
        is_containment = re.match('ST_(Contains|Within|Cover)', predicate)
        if is_containment and 'empty part' in self.oddities:
            return 'ST_Intersects'
        return predicate

    def statements(self, index: str) -> list[str]:
        """The statements for a database whose spatial indexes are rtreebulk, gist or none."""
        chosen = (line if isinstance(line, str) else
                  {'rtreebulk': line.ours, 'gist': line.gist}.get(index) for line in self.script)
        return [line for line in chosen if line]
