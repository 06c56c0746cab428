\set ECHO none
-- The settings of a suite's session. Include this again after \connect.
SET search_path = suite, public;
SET client_min_messages = warning;
-- A disabled plan node costs so much that every query would be compiled.
SET jit = off;
SET max_parallel_workers_per_gather = 0;
\set VERBOSITY sqlstate
\pset format unaligned
\pset tuples_only on
\pset fieldsep ' | '
\set ECHO all
