"""The columns that every table has beside its shapes, with values at the edges of their types."""

TIMES = [
    '2026-03-08 02:30', '2026-03-08 01:59:59.999999', '2026-03-08 03:00', '2026-11-01 01:30',
    '2026-11-01 00:00', '2026-11-01 05:30', '2026-11-01 06:30', '2030-01-01',
    '2029-12-31 23:59:59.999999', '2011-12-30 12:00', '2011-12-31', 'infinity', '-infinity',
    '1883-11-18 12:01', '294276-12-20', '4713-01-10 BC', '2000-01-01', '2026-03-08']
DATES = [time.split(' ')[0] for time in TIMES if 'BC' not in time]
FLOATS = ['0', '-0', 'NaN', 'Infinity', '-Infinity', '0.1', '1', '-1', '16777216', '16777217',
          '1e30', '-1e30', '1e-40', '3e38', '0.5']
WORDS = ['a', 'A', 'a ', '', ' ', 'b', 'ab', 'é', 'e', 'E']

# For each column: its type, and the values that rows and conditions take.
VALUES: dict[str, tuple[str, list[str]]] = {
    'k': ('int4', [str(i) for i in range(8)]),
    'b': ('bool', ['t', 'f']),
    't': ('text', WORDS),
    'vc': ('varchar(8)', WORDS),
    'ch': ('char(4)', WORDS),
    'ci': ('text COLLATE blind', WORDS),
    'i2': ('int2', ['0', '1', '-1', '32767', '-32768', '3']),
    'i8': ('int8', [str(i) for i in (0, 1, -1, 3, 2**24 - 1, 2**24, 2**24 + 1, -2**24 - 1, 2**53,
                                     2**53 + 1, 2**63 - 1, -2**63, 2**62 + 1)]),
    'f4': ('float4', FLOATS),
    'f8': ('float8', FLOATS + ['1e300', '0.10000000149011612', '5e-324']),
    'n': ('numeric', ['0', '1', '1.00', '-1', 'NaN', 'Infinity', '-Infinity', '0.1',
                      '0.10000000000000000001', '1e400', '-1e400', '1e-400', '16777217']),
    'd': ('date', DATES + ['5874897-12-31', '4713-01-10 BC']),
    'ts': ('timestamp', TIMES),
    'tz': ('timestamptz', TIMES),
    'u': ('uuid', [f'{i:032x}' for i in (0, 1, 2, 2**64 - 1, 2**64, 2**64 + 1, 2**127,
                                         2**128 - 1, 2**128 - 2)]),
    'e': ('mood', ['low', 'lower', 'mid', 'high', 'top']),
    'ir': ('int4range', ['empty', '[1,3)', '[3,5)', '(,)', '(,2)', '[4,)', '[16777216,16777218)',
                         '[0,8)', '[2,3)']),
    'nr': ('numrange', ['empty', '[1,3)', '(3,5]', '[3,3]', '(,)', '[1,NaN]',
                        '[-Infinity,Infinity]', '(0.1,)']),
    'tr': ('tstzrange', ['empty', '[2026-03-08,2026-11-01)', '[2026-11-01,infinity]',
                         '(,2026-03-08]', '(,)', '[-infinity,2000-01-01)']),
}

TEXTS = ['t', 'vc', 'ch', 'ci']
# Columns of different types that can be compared with each other.
KIN = [['k', 'i2', 'i8'], ['f4', 'f8'], ['d', 'ts', 'tz'], TEXTS]
# For each range, a column of its elements' type.
ELEMENT_OF = {'ir': 'k', 'nr': 'n', 'tr': 'tz'}
# Columns in which equal values can print differently, as 0 and -0 do.
LOOSELY_EQUAL = ['ci', 'n', 'f4', 'f8', 'ch', 'nr']

# The bytes of each column that an index can INCLUDE, and how many an index has room for.
WIDTHS = {'id': 4, 'k': 4, 'b': 1, 'i2': 2, 'i8': 8, 'f4': 4, 'f8': 8, 'd': 4, 'ts': 8, 'tz': 8,
          'u': 16, 'e': 4, 'x': 8, 'y': 8, 'r': 8}
INCLUDE_ROOM = 39

# What every source of rows has, subqueries too: g is a geometry, gg a geography, r a radius.
CORE = ['id', 'k', 'b', 'r', 'g', 'gg', 'x', 'y']
