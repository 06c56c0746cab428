\echo Use "ALTER EXTENSION rtreebulk UPDATE TO '1.1.0'" to load this file. \quit

-- Unqualified names below are PostGIS's, and nothing in this extension's schema can stand in for them.
SELECT pg_catalog.set_config('search_path', pg_catalog.format('pg_catalog, %I, pg_temp', n.nspname), true)
FROM pg_catalog.pg_extension e
JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) e.extnamespace
WHERE e.extname OPERATOR(pg_catalog.=) 'postgis';
