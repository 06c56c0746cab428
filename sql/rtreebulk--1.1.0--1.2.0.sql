\echo Use "ALTER EXTENSION rtreebulk UPDATE TO '1.2.0'" to load this file. \quit

-- The SQL objects of 1.2.0 are those of 1.1.0.
