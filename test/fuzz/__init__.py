"""Random SQL, compared with databases that lack the extension; see docs/random-sql.md."""
