#include "session.h"

#include <thread>

namespace bench {
namespace {

std::string conninfo_for(const std::string& host, const std::string& database) {
  std::string escaped;
  for (const char letter : host) {
    if (letter == '\'' || letter == '\\') escaped += '\\';
    escaped += letter;
  }
  return expand("host='{0}' dbname={1}", escaped, database);
}

// Returns the connection string of the benchmark's own database.
std::string ensure_database(const std::string& host) {
  Connection admin(conninfo_for(host, "postgres"));
  if (admin.run("SELECT FROM pg_database WHERE datname = 'rtreebulk_bench'").empty()) {
    admin.run("CREATE DATABASE rtreebulk_bench");
  }
  return conninfo_for(host, "rtreebulk_bench");
}

}  // namespace

Session::Session(const Options& chosen)
    : options(chosen),
      conninfo(ensure_database(chosen.host)),
      db(conninfo),
      report(chosen.tsv, chosen.brief) {
  db.run(R"(
    DROP EXTENSION IF EXISTS rtreebulk CASCADE;
    CREATE EXTENSION IF NOT EXISTS postgis;
    CREATE SCHEMA IF NOT EXISTS data;
    -- A repeatable random number in [0, 1).
    CREATE OR REPLACE FUNCTION chance(id bigint, salt bigint) RETURNS float8
      IMMUTABLE PARALLEL SAFE
      RETURN (hashint8extended(id, salt) & 4503599627370495)::float8 / 4503599627370496)");
  // Of the indexes that earlier runs left, only the peers' are sure to be as this run would build.
  for (const std::string& index : db.run(R"(
         SELECT oid::regclass FROM pg_class WHERE relnamespace = 'data'::regnamespace
           AND relkind = 'i' AND relname !~ '_(sp)?gist_idx$')")) {
    db.run("DROP INDEX " + index);
  }
  if (options.tests_rtreebulk()) db.run("CREATE EXTENSION rtreebulk");
  configure(db);
}

void Session::configure(Connection& connection) const {
  connection.run(
      "SET jit = off; SET client_min_messages = warning; SET search_path = data, public");
  connection.run("SELECT postgis_lib_version()");
  if (options.tests_rtreebulk()) connection.run("LOAD 'rtreebulk'");
  for (const std::string& setting : options.settings) {
    const size_t equals = setting.find('=');
    if (equals == std::string::npos) throw UsageError("--set needs NAME=VALUE");
    connection.run(
        expand("SET {0} = '{1}'", setting.substr(0, equals), setting.substr(equals + 1)));
  }
}

void Session::clear_work() {
  db.run("DROP SCHEMA IF EXISTS work CASCADE; CREATE SCHEMA work");
  db.run("SET search_path = work, data, public");
}

std::string Session::describe_server() {
  const Names settings = db.run(R"(
    SELECT name || ' = ' || current_setting(name)
    FROM unnest(ARRAY['shared_buffers', 'maintenance_work_mem', 'work_mem',
      'max_parallel_maintenance_workers', 'max_parallel_workers_per_gather', 'fsync', 'jit']) name)");
  return expand("PostgreSQL {0}, PostGIS {1}, {2} cores; {3}.", db.text("SHOW server_version"),
                db.text("SELECT postgis_lib_version()"), std::thread::hardware_concurrency(),
                join(settings, ", "));
}

}  // namespace bench
