-- The tables of timescale.pl, before any of them becomes a hypertable. Each day of fixes is a chunk.
CREATE TABLE fixes (at timestamptz NOT NULL, device int, zone int, geom geometry(Point, 3857), UNIQUE (device, at));
CREATE TABLE pings (LIKE fixes);
CREATE TABLE zones AS
SELECT i AS id, ST_Buffer(ST_Point(i * 37 % 1000, i * 91 % 1000, 3857), 15.5) AS geom FROM generate_series(1, 60) i;
CREATE TABLE depots AS
SELECT i AS id, 0 AS visits, ST_Point(i * 13.7, i * 71 % 1000, 3857) AS geom FROM generate_series(1, 70) i;

CREATE FUNCTION made_fixes(first int, last int, step int, delay interval) RETURNS SETOF fixes
BEGIN ATOMIC
  SELECT timestamptz '2025-01-01 00:00+00' + i * interval '20 s' + delay, i % 20, NULL::int,
         ST_Point(i * 7919 % 1000 + i / 1e5, i * 31 % 997, 3857)::geometry(Point, 3857)
  FROM generate_series(first, last, step) i;
END;
