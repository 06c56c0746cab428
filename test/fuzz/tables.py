"""One random table: its layout, its indexes, its rows, and what has happened to it since."""
from dataclasses import dataclass
from random import Random

from . import shapes
from .columns import INCLUDE_ROOM, VALUES, WIDTHS

NULL = r'\N'
# The expressions that an index can have, with {0} for the table's alias.
EXPRESSIONS = {'ST_Centroid(g)': 'ST_Centroid({0}.g)',
               'ST_Point(x, y, 4326)': 'ST_Point({0}.x, {0}.y, 4326)'}


@dataclass(frozen=True)
class IndexStatement:
    """What the database with the extension runs, and what the one with GiST runs instead."""
    ours: str
    gist: str | None


Script = list[str | IndexStatement]


@dataclass(frozen=True)
class Index:
    place: str
    keys: list[str]
    include: list[str]
    options: str
    condition: str

    def on(self, table: str, name: str) -> IndexStatement:
        where = f' WHERE {self.condition}' if self.condition else ''
        include = f" INCLUDE ({', '.join(self.include)})" if self.include else ''
        start = f'CREATE INDEX {name} ON {table} USING'
        return IndexStatement(
            f"{start} rtreebulk ({', '.join(self.keys)}){include} WITH ({self.options}){where}",
            f'{start} gist ({self.place}){where}')


class Table:
    """Most plan nodes need a `simple` table: one without partitions, and with simple indexes."""

    def __init__(self, rnd: Random, name: str, rows: int, simple: bool, focus: str,
                 oddities: list[str]) -> None:
        self.name, self.rows = name, rows
        self.layout = rnd.choices(
            ['plain', 'altered', 'temp', 'generated', 'list', 'range', 'nested', 'inherit'],
            [6, 3, 0.6, 1, 0, 0, 0, 0] if simple else [2, 1, 0.3, 0.5, 4, 1.5, 1.5, 1.5])[0]
        if focus == 'partitions':
            self.layout = rnd.choice(['list', 'list', 'nested'])
        self.is_generated = self.layout == 'generated'
        self.is_partitioned = self.layout in ('list', 'range', 'nested')
        self.is_single = not self.is_partitioned and self.layout != 'inherit'
        self.oddities = oddities if not self.is_generated and rnd.random() < 0.7 else []
        self.kind = 'point' if self.is_generated else rnd.choice(
            ['point', 'point', 'point', 'line'] if rows > 1000 else
            ['point', 'polygon', 'polygon', 'mixed', 'mixed'])
        declared = {'point': 'Point', 'line': 'LineString', 'polygon': 'Polygon'}.get(
            'mixed' if self.oddities else self.kind, 'Geometry')
        self.type = rnd.choice(['geometry', 'place', 'typed_place'] +
                               [f'geometry({declared},4326)'] * 3)
        self.has_geography_shapes = rows < 1000 and rnd.random() < 0.15
        self.spread = rnd.choices(['even', 'pile', 'towns'], [6, 1.5, 6 if rows > 1000 else 1])[0]
        self.has_nulls = rnd.random() < 0.7
        self.is_vacuumed = rnd.random() < 0.85
        self.has_policy = False
        self.members = [name]  # The table and its children by inheritance.
        self.indexes: list[Index] = []
        self.keys: list[str] = []  # The indexes' other keys.
        self.held: list[str] = []  # The columns that an index can return.
        self.places = ['{0}.g']
        self.partial: list[str] = []  # The partial indexes' conditions, with {0} for a prefix.
        if rows > 20:
            wide_share = 0.6 if not simple else 0 if focus == 'subqueries' else 0.25
            self._choose_indexes(rnd, wide_share)

    def move(self, prefix: str = '') -> str:
        """The assignments of an UPDATE that moves a row's shape."""
        shape = '' if self.is_generated else f'g = ST_Translate({prefix}g, 0.5, 1), '
        return f'{shape}x = {prefix}x + 0.5'

    def writable(self, *columns: str) -> list[str]:
        return [column for column in columns if column != 'g' or not self.is_generated]

    def _choose_indexes(self, rnd: Random, wide_share: float) -> None:
        self._add_index(rnd, 'g', rnd.random() < wide_share)
        for share, place in ((0.3, 'g'), (0.7, 'gg'), (0.15, 'g gist_geometry_ops_nd'),
                             *((0.15, expression) for expression in EXPRESSIONS)):
            if rnd.random() < share:
                self._add_index(rnd, place, place == 'g' or rnd.random() < 0.3)
                self.places += [EXPRESSIONS[place]] if place in EXPRESSIONS else []

    def _add_index(self, rnd: Random, place: str, is_wide: bool) -> None:
        keys, include = [place], list[str]()
        if is_wide:
            others = rnd.sample([*VALUES, 'k', 'k', 'id', 'b', '(id % 10)'], rnd.randint(0, 4))
            keys += others
            rnd.shuffle(keys)
            wanted = ['id'] if rnd.random() < 0.7 else []
            for column in wanted + rnd.sample(list(WIDTHS), rnd.randint(0 if others else 1, 4)):
                width = sum(WIDTHS[held] for held in [*include, column])
                if width <= INCLUDE_ROOM and column not in include:
                    include.append(column)
            self.keys += [key for key in others if key in VALUES]
            self.held += include + [key for key in others if key in WIDTHS]
        condition = ''
        if rnd.random() < 0.12:
            condition = rnd.choice(['{0}b', '{0}k < 5', '{0}g IS NOT NULL', '{0}k IS NOT NULL'])
            self.partial.append(condition)
        options = (f'fillfactor = {rnd.choice([10, 10, 30, 100])}, '
                   f"build = {rnd.choice(['str', 'tgs'])}, "
                   f"insert_strategy = {rnd.choice(['auto', 'buffer', 'graft', 'direct'])}")
        self.indexes.append(Index(place, keys, include, options, condition.format('')))

    def _row(self, rnd: Random, number: int) -> dict[str, str]:
        def is_missing(share: float) -> bool:
            return self.has_nulls and rnd.random() < share

        def spatial(kind: str, at: shapes.Point, oddity: str) -> str:
            if is_missing(0.03):
                return NULL
            return 'SRID=4326;' + (shapes.empty(kind) if is_missing(0.02) else
                                   shapes.odd(rnd, oddity, at) if oddity else
                                   shapes.ordinary(rnd, kind, at))

        oddity = rnd.choice(self.oddities) if self.oddities and rnd.random() < 0.1 else ''
        x, y = shapes.spot(rnd, self.spread)
        row = {
            'id': str(number), 'odd': oddity, 'y': str(y),
            'x': NULL if is_missing(0.02) else str(x),
            'r': NULL if is_missing(0.06) else rnd.choice(['0', '0.5', '1', '0.73', '1.5']),
            'gg': spatial('mixed', (x, y), oddity if oddity in shapes.DISPUTED else '')
            if self.has_geography_shapes else spatial('point', (x, y), ''),
            'pad': rnd.choice([NULL, 'pad' * 9]) if rnd.random() < 0.97 else
            rnd.choice(['pad' * 2000, rnd.randbytes(1900).hex()])}
        if not self.is_generated:
            row['g'] = spatial(self.kind, shapes.spot(rnd, self.spread), oddity)
        for column, (_, values) in VALUES.items():
            row[column] = NULL if is_missing(0.06) else rnd.choice(values)
        return row

    def _copy(self, rnd: Random, first: int, count: int) -> Script:
        rows = [self._row(rnd, first + i) for i in range(count)]
        return [f"COPY {member} ({', '.join(rows[0])}) FROM stdin;\n" +
                ''.join('\t'.join(row.values()) + '\n' for row in rows[i::len(self.members)])
                for i, member in enumerate(self.members)]

    def _create(self, rnd: Random) -> Script:
        """Each partition and child has its columns in an order of its own."""
        name = self.name
        generated = ' GENERATED ALWAYS AS (ST_Point(x, y, 4326)) STORED' * self.is_generated
        columns = ['id int NOT NULL', 'odd text', 'r float8', 'x float8', 'y float8', 'pad text',
                   'gg geography', f'g {self.type}{generated}']
        columns += [f'{column} {type_}' for column, (type_, _) in VALUES.items()]
        workers = ' WITH (parallel_workers = 2)' if rnd.random() < 0.3 else ''

        def create(table: str, extra: list[str], by: str = '') -> Script:
            listed = ', '.join(rnd.sample(columns + extra, len(columns + extra)))
            made: Script = [f"CREATE {'TEMP ' * (self.layout == 'temp')}TABLE {table} ({listed})" +
                            (f' PARTITION BY {by}' if by else workers)]
            return made + [f'ALTER TABLE {table} DROP gone'] * ('gone text' in extra)

        def partition(parent: str, child: str, bounds: str, by: str = '') -> Script:
            return [*create(child, ['gone text'], by),
                    f'ALTER TABLE {parent} ATTACH PARTITION {child} {bounds}']

        by = {'list': 'LIST (k)', 'nested': 'LIST (k)', 'range': 'RANGE (id)'}.get(self.layout, '')
        script = create(name, ['gone text'] * (self.layout == 'altered' or rnd.random() < 0.2), by)
        bounds = (['FOR VALUES FROM (0) TO (60)', 'FOR VALUES FROM (60) TO (150)', 'DEFAULT']
                  if self.layout == 'range' else
                  [f'FOR VALUES IN ({values})' for values in ('0, 1, 2', '3, 4', '5, 6, 7, NULL')])
        for i, bound in enumerate(bounds if by else []):
            is_deeper = self.layout == 'nested' and i != 1
            script += partition(name, f'{name}_{i}', bound, 'HASH (id)' * is_deeper)
            for j in range(2 * is_deeper):
                script += partition(f'{name}_{i}', f'{name}_{i}{j}',
                                    f'FOR VALUES WITH (MODULUS 2, REMAINDER {j})')
        for i in range(2 * (self.layout == 'inherit')):
            script += create(f'{name}_{i}', ['own int'])
            script.append(f'ALTER TABLE {name}_{i} INHERIT {rnd.choice(self.members)}')
            self.members.append(f'{name}_{i}')
        if rnd.random() < 0.3:
            storage = rnd.choice(['EXTERNAL', 'EXTENDED'])
            script.append(f'ALTER TABLE {name} ALTER g SET STORAGE {storage}')
        return script

    def _create_indexes(self, rnd: Random) -> Script:
        script: Script = [index.on(member, f'{member}_index{i}') for member in self.members
                          for i, index in enumerate(self.indexes)]
        if self.is_partitioned and self.indexes and rnd.random() < 0.3:
            keys = rnd.choice(['g', 'k, g', 'g, tz, k', 'b, i8, g'])
            script.append(IndexStatement(
                f'CREATE INDEX ON {self.name}_1 USING rtreebulk ({keys})', None))
        return script + [f'CREATE INDEX ON {self.name} ({column})'
                         for column in ('id', 'k') if rnd.random() < 0.35]

    def _tile(self, member: str) -> str:
        """Adds eight shifted copies of the rows, which makes a map of three by three tiles."""
        east, north = f'i % 3 * {shapes.SPAN}', f'i / 3 * {shapes.SPAN}'
        values = {column: column for column in ('odd', 'r', 'pad', *VALUES)}
        values.update(id='id + 4000 * i', x=f'x + {east}', y=f'y + {north}',
                      g=f'ST_Translate(g, {east}, {north})',
                      gg=f'ST_Translate(gg::geometry, {east}, {north})::geography')
        columns = self.writable(*values)
        return (f"INSERT INTO {member} ({', '.join(columns)}) "
                f"SELECT {', '.join(values[column] for column in columns)} "
                f"FROM {'ONLY ' * (not self.is_partitioned)}{member}, generate_series(1, 8) i")

    def script(self, rnd: Random, is_tiled: bool) -> Script:
        name = self.name
        script = self._create(rnd)
        load = self._copy(rnd, 1, self.rows)
        load += [self._tile(member) for member in self.members if is_tiled]
        if self.type in ('geometry', 'place') and not self.is_generated:
            load.append(f'UPDATE {name} SET g = ST_Force3DZ(g, id % 3 * 0.5) '
                        "WHERE id % 11 = 0 AND odd = ''")
        if 'stale box' in self.oddities:
            load.append(f'UPDATE {name} SET g = ST_QuantizeCoordinates(g, 4) '
                        "WHERE odd = 'stale box'")
        indexes = self._create_indexes(rnd)
        script += indexes + load if rnd.random() < 0.3 else load + indexes
        has_default = self.layout == 'altered' or rnd.random() < 0.2
        script.append(f"ALTER TABLE {name} ADD late int{' DEFAULT 7' * has_default}")
        for _ in range(rnd.randint(0, 3) if self.indexes else 0):
            script.append(rnd.choice([
                f'DELETE FROM {name} WHERE id % 17 = {rnd.randrange(17)}',
                f'UPDATE {name} SET late = id WHERE id % 5 = {rnd.randrange(5)}',
                f'UPDATE {name} SET {self.move()} WHERE id % 7 = {rnd.randrange(7)}']))
        script.append(f"{'VACUUM ' * self.is_vacuumed}ANALYZE {', '.join(self.members)}")
        if self.indexes and rnd.random() < 0.5:  # These entries stay in the index's buffers.
            script += self._copy(rnd, self.rows + 1, 12)
            script.append(f'DELETE FROM {name} WHERE id IN (3, 40, 41)')
        return script
