#include "loads.h"

#include <algorithm>

#include "probes.h"

namespace bench {
namespace {

constexpr size_t kChunkBytes = size_t{64} << 10;

Values measure(Session& session, const Load& load, const CopyRows& rows, const std::string& table) {
  const std::string wal_position = "SELECT pg_current_wal_insert_lsn() - '0/0'";
  const long batch = load.batch > 0 ? load.batch : rows.size();
  session.db.run("CHECKPOINT");
  const double wal_before = session.db.number(wal_position);
  const double seconds = seconds_for([&] {
    for (long first = 0; first < rows.size(); first += batch) {
      rows.send(session.db, table, first, batch);
    }
  });
  return {{"seconds", seconds}, {"wal", session.db.number(wal_position) - wal_before}};
}

}  // namespace

CopyRows::CopyRows(Session& session, const std::string& query) {
  session.db.copy_out(query, [this](std::string_view row) {
    text_ += row;
    starts_.push_back(text_.size());
  });
}

void CopyRows::send(Connection& db, const std::string& table, long first, long count) const {
  const size_t end = starts_[std::min(first + count, size())];
  std::string_view rest = std::string_view(text_).substr(0, end).substr(starts_[first]);
  db.copy_in(table, [&] {
    const std::string_view chunk = rest.substr(0, kChunkBytes);
    rest.remove_prefix(chunk.size());
    return chunk;
  });
}

std::string Load::label() const {
  return expand("{0}, {1}, {2} table", data.name, order, one_in == 1 ? "empty" : "full");
}

CopyRows Load::arriving_rows(Session& session) const {
  return {session, expand("SELECT * FROM {0} WHERE id % {1} = 0 ORDER BY {2}", data.table, one_in,
                          order == "shuffled" ? "chance(id, 0)" : "ctid")};
}

void Load::prepare(Session& session, const Method& method) const {
  const std::string table = loaded_table(method);
  make_work_table(session, table,
                  expand("SELECT * FROM {0} WHERE {1} > 1 AND id % {1} <> 0", data.table, one_in));
  session.db.run(method.create_on(table, *data.key));
}

std::string loaded_table(const Method& method) { return "loaded_" + method.identifier(); }

Race race_loads(Session& session, const Load& load, const std::vector<Method>& methods,
                Effort effort) {
  const Probes probes(session, load.data, ProbeKind::small_windows);
  progress(expand("loading {0} rows: {1}", with_commas(load.rows()), load.label()));
  const CopyRows rows = load.arriving_rows(session);
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    contenders.push_back({method.name, [&]() -> Sample {
                            const std::string table = loaded_table(method);
                            load.prepare(session, method);
                            const Values metrics = measure(session, load, rows, table);
                            return {metrics, probes.answer(table, method.index_on(table))};
                          }});
  }
  return {session.options, contenders, effort};
}

void report_queries_afterwards(Session& session, const Load& load, Figure figure) {
  const Method tested = tested_method(session.options);
  const Probes probes(session, load.data, ProbeKind::small_windows);
  figure.work = probes.work() + " afterwards";
  figure.unit = "µs";
  figure.values = probes.race_fresh_build(loaded_table(tested), tested);
  session.report.fraction(figure, tested.name, {Probes::kFreshBuild}, 1.3);
}

double wal_without_index(Session& session, const Load& load) {
  make_work_table(session, "unindexed", expand("SELECT * FROM {0} LIMIT 0", load.data.table));
  return value_of(measure(session, load, load.arriving_rows(session), "unindexed"), "wal");
}

}  // namespace bench
