// The ways in which applications load, other than COPY on an open connection. Each is set beside
// the same work with no spatial index, which is the limit.
#include <chrono>
#include <stdexcept>
#include <thread>

#include "limit.h"
#include "loads.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

struct Way {
  std::string work;
  double speedup;
  // Leaves work.fed, with the columns id and geom, as it is before the index is made.
  std::function<void()> prepare;
  // Returns the seconds that count.
  std::function<double()> load;
};

// The rows in half of the world, through the index if there is one.
std::string answer(Session& session, const Method& method) {
  const std::string query =
      "SELECT count(*), sum(id) FROM fed WHERE geom && ST_MakeEnvelope(0, -90, 180, 90, 4326)";
  session.db.run("BEGIN; SET LOCAL enable_seqscan = off");
  if (method.is_index()) check_plan(session, query, {method.index_on("fed")}, false);
  std::string rows = session.db.text(query);
  session.db.run("COMMIT");
  return rows;
}

void race_way(Session& session, const Dataset& data, const Way& way) {
  progress(way.work);
  const Race race = race_beside_limit(session, [&](const Method& method) {
    way.prepare();
    session.db.run(method.create_on("fed", *data.key));
    session.db.run("CHECKPOINT");
    Sample sample{{{"seconds", way.load()}}, answer(session, method)};
    session.db.run("DROP INDEX IF EXISTS " + method.index_on("fed"));
    return sample;
  });
  report_beside_limit(
      session, {"Ways to load", way.work, data.name, data.rows, "s", race.medians("seconds")},
      way.speedup);
}

Dataset points(Session& session, long rows) {
  return dataset(session, "uniform", session.options.rows(rows), "shuffled");
}

std::function<void()> empty_table(Session& session, const Dataset& data) {
  return [&] { make_work_table(session, "fed", expand("TABLE {0} LIMIT 0", data.table)); };
}

void measure_first_copy(Session& session) {
  const Dataset data = points(session, 200'000);
  const CopyRows rows(session, "TABLE " + data.table);
  race_way(session, data,
           {"COPY as a connection's first statement", 3, empty_table(session, data), [&] {
              Connection fresh(session.conninfo);
              return seconds_for([&] { rows.send(fresh, "work.fed", 0, rows.size()); });
            }});
}

void measure_loops(Session& session) {
  const Dataset data = points(session, 100'000);
  race_way(session, data, {"one-row INSERTs in a DO block", 1.5, empty_table(session, data), [&] {
                             Connection fresh(session.conninfo);
                             return seconds_for([&] {
                               fresh.run(expand(R"(DO $$ DECLARE r record; BEGIN
                  FOR r IN TABLE data.{0} LOOP INSERT INTO work.fed VALUES (r.id, r.geom); END LOOP;
                  END $$)",
                                                data.table));
                             });
                           }});

  const Dataset few = points(session, 20'000);
  const Names inserts =
      session.db.run("SELECT format('EXECUTE add(%s, %L)', id, geom) FROM " + few.table);
  race_way(session, few,
           {"one-row INSERTs from a client, in a transaction", 1, empty_table(session, few), [&] {
              Connection fresh(session.conninfo);
              return seconds_for([&] {
                fresh.run("BEGIN; PREPARE add AS INSERT INTO work.fed VALUES ($1, $2)");
                for (const std::string& insert : inserts) fresh.run(insert);
                fresh.run("COMMIT");
              });
            }});
}

// Half of the rows are new, and half move a row that is there.
void measure_upserts(Session& session) {
  const Dataset data = points(session, 400'000);
  const auto prepare = [&] {
    make_work_table(session, "fed",
                    expand("SELECT id, ST_Translate(geom, 0.01, 0) AS geom FROM {0}"
                           " WHERE id % 2 = 0",
                           data.table));
    session.db.run("ALTER TABLE fed ADD PRIMARY KEY (id)");
  };
  race_way(session, data, {"INSERT ... ON CONFLICT DO UPDATE", 1.9, prepare, [&] {
                             return seconds_for([&] {
                               session.db.run(
                                   expand("INSERT INTO fed TABLE {0}"
                                          " ON CONFLICT (id) DO UPDATE SET geom = excluded.geom",
                                          data.table));
                             });
                           }});
}

// Lets this database's table work.fed follow one in another database of the same server.
class Subscription {
 public:
  explicit Subscription(Session& session) : session_(session) {
    session.db.run("DROP SUBSCRIPTION IF EXISTS follower");
    session.db.run("DROP DATABASE IF EXISTS rtreebulk_bench_source WITH (FORCE)");
    session.db.run("CREATE DATABASE rtreebulk_bench_source");
    const std::string conninfo = session.conninfo + "_source";
    source_ = std::make_unique<Connection>(conninfo);
    source_->run(R"(
      CREATE SCHEMA work;
      CREATE TABLE work.fed (id bigint, geom text);
      CREATE TABLE work.commits ();
      CREATE PUBLICATION everything FOR ALL TABLES)");
    source_->run("SELECT pg_create_logical_replication_slot('follower', 'pgoutput')");
    session.db.run("CREATE TABLE fed (id bigint, geom geometry); CREATE TABLE commits ()");
    session.db.run(
        expand("CREATE SUBSCRIPTION follower CONNECTION $${0}$$ PUBLICATION everything"
               " WITH (create_slot = false, copy_data = false)",
               conninfo));
  }

  // Returns the seconds from the publisher's commit to the subscriber's.
  double follow(const std::function<void(Connection&)>& change) {
    source_->run("BEGIN; INSERT INTO work.commits DEFAULT VALUES");
    change(*source_);
    ++commits_;
    return seconds_for([&] {
      source_->run("COMMIT");
      const auto end = std::chrono::steady_clock::now() + std::chrono::minutes(30);
      while (session_.db.number("SELECT count(*) FROM commits") < commits_) {
        if (std::chrono::steady_clock::now() > end) throw std::runtime_error("nothing arrives");
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
      }
    });
  }

  void end() { session_.db.run("DROP SUBSCRIPTION follower"); }

 private:
  Session& session_;
  std::unique_ptr<Connection> source_;
  int commits_ = 0;
};

void measure_subscriber(Session& session) {
  const Dataset data = points(session, 100'000);
  const CopyRows rows(session, "TABLE " + data.table);
  Subscription subscription(session);
  const auto truncate = [](Connection& source) { source.run("TRUNCATE work.fed"); };
  const auto copy = [&](Connection& source) { rows.send(source, "work.fed", 0, rows.size()); };
  race_way(session, data,
           {"a logical subscriber", 1.5, [&] { subscription.follow(truncate); },
            [&] { return subscription.follow(copy); }});
  subscription.end();
}

}  // namespace

Cases batch_cases() {
  return {
      {"first_copy", "COPY as a connection's first statement", measure_first_copy},
      {"loop", "one-row INSERTs in one transaction", measure_loops},
      {"subscriber", "a logical subscriber that applies one large load", measure_subscriber},
      {"upsert", "INSERT ... ON CONFLICT DO UPDATE, half of it new rows", measure_upserts},
      {"serializable", "how often transactions fail that do not conflict", measure_false_failures}};
}

}  // namespace bench
