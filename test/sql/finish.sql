\set ECHO none
-- Checks every index that the suite has left, and drops all that it made.
SELECT format('%s indexes checked', count(rtree_check(indexrelid, true)))
FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid
WHERE relnamespace = 'suite'::regnamespace AND relkind = 'i' AND indisvalid
  AND relam = (SELECT oid FROM pg_am WHERE amname = 'rtreebulk');
DROP SCHEMA suite CASCADE;
