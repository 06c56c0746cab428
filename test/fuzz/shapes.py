"""The shapes in the tables, as WKT. Half of them lie on a grid, so that many touch exactly."""
import math
from collections.abc import Sequence
from random import Random

Point = tuple[float, float]

SPAN = 24  # The shapes lie in a square of about this many degrees.

# About these kinds PostGIS can disagree with itself; see doubt.sql.
DISPUTED = ['no length', 'collection', 'invalid', 'common edge', 'stale box']
ODDITIES = DISPUTED + ['empty part']


def spot(rnd: Random, spread: str) -> Point:
    def coordinate() -> float:
        if spread == 'towns':  # Many windows then have no row near their edge.
            return round(rnd.randrange(4) * 7 + 0.4 + rnd.uniform(0, 0.2), 4)
        if rnd.random() < 0.5:
            return rnd.randrange(2 * SPAN) / 2
        return round(rnd.uniform(0, SPAN), 4)

    if spread == 'pile' and rnd.random() < 0.25:
        return 7, 11.5
    return coordinate(), coordinate()


def path(points: Sequence[Point]) -> str:
    return '(' + ','.join(f'{x:.12g} {y:.12g}' for x, y in points) + ')'


def ring(points: Sequence[Point]) -> str:
    return path([*points, points[0]])


def box(x: float, y: float, width: float, height: float, steps: int = 1) -> str:
    """The ring of a rectangle, with so many edges along its lower side."""
    lower = [(x + width * i / steps, y) for i in range(steps + 1)]
    return ring(lower + [(x + width, y + height), (x, y + height)])


def disc(x: float, y: float, radius: float, corners: int) -> str:
    angles = (2 * math.pi * i / corners for i in range(corners))
    return ring([(round(x + radius * math.cos(angle), 9), round(y + radius * math.sin(angle), 9))
                 for angle in angles])


def ordinary(rnd: Random, kind: str, at: Point) -> str:
    """A valid shape of the kind: point, line, polygon or mixed."""
    x, y = at
    if kind == 'mixed':
        kind = rnd.choice(['point', 'point', 'line', 'polygon', 'polygon', 'multi'])
    if kind == 'point':
        return f'POINT({x} {y})'
    size, height = rnd.choice([0.5, 1, 1, 2, 3]), rnd.choice([0.5, 1, 2])
    line = path([at, (x + size, y + rnd.choice([-1, 0, 0.5, 2]))])
    if kind == 'line':
        return f'LINESTRING{line}'
    if kind == 'multi':
        return rnd.choice([
            f'MULTIPOINT({x} {y},{x + 1} {y + size})',
            f'MULTILINESTRING({line},{path([(x, y + 3), (x + 1, y + 4)])})',
            f'MULTIPOLYGON(({box(x, y, size, height)}),({box(x + 4, y, size, height)}))'])
    form = rnd.random()
    if form < 0.66:
        return f'POLYGON({box(x, y, size, height)})'
    if form < 0.91:
        return f'POLYGON({disc(x, y, size, 8)})'
    if form < 0.96:
        return f'POLYGON({disc(x, y, size + 1, 48)},{box(x - 0.5, y - 0.5, 1, 1)})'
    # These two are large enough to be compressed or stored out of line.
    if form < 0.98:
        return f'POLYGON({disc(x, y, size + 2, 280)})'
    return f'POLYGON({box(x, y, size, height, 256)})'


def odd(rnd: Random, oddity: str, at: Point) -> str:
    """A shape that real data has now and then, and that few tests think of."""
    x, y = at
    size = rnd.choice([0.25, 0.5, 1, 3])
    square, line = box(x, y, size, size), path([at, (x + size, y + size)])
    overlapping = box(x + size / 2, y + size / 2, size, size)
    neighbour = box(x + size, y, size, size)
    return rnd.choice({
        'no length': [f'LINESTRING{path([at, at])}', f'LINESTRING{path([at, at, at])}',
                      f'MULTILINESTRING({path([at, at])},{path([(x + 1, y), (x + 2, y)])})'],
        'collection': [f'GEOMETRYCOLLECTION(POLYGON({square}),POLYGON({overlapping}))',
                       f'GEOMETRYCOLLECTION(POINT({x - 1} {y}),LINESTRING{line})',
                       f'GEOMETRYCOLLECTION(POLYGON({square}),LINESTRING{line})',
                       f'GEOMETRYCOLLECTION(POLYGON({square}),POLYGON({neighbour}))'],
        'invalid': [f'POLYGON({ring([at, (x + size, y + size), (x + size, y), (x, y + size)])})',
                    f'MULTIPOLYGON(({square}),({overlapping}))',
                    f'POLYGON({box(x - 1, y - 1, 7, 7)},{square},{overlapping})'],
        'common edge': [f'MULTIPOLYGON(({square}),({neighbour}))',
                        f'MULTIPOLYGON(({box(x, y, 4, 6)}),({box(x + 4, y, 4, 6)}))'],
        'empty part': [f'MULTILINESTRING(EMPTY,{line})', f'MULTILINESTRING({line},EMPTY)'],
        # ST_QuantizeCoordinates will move these back onto the grid, and leave their boxes.
        'stale box': [f'POLYGON({box(x + 0.00001, y + 0.00001, size, size)})',
                      f'LINESTRING{path([(x + 0.00001, y + 0.00001), (x + size, y + 1)])}'],
    }[oddity])


def empty(kind: str) -> str:
    return {'point': 'POINT', 'line': 'LINESTRING'}.get(kind, 'POLYGON') + ' EMPTY'
