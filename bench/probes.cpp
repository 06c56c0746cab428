#include "probes.h"

#include <algorithm>
#include <cmath>

#include "queries.h"

namespace bench {
namespace {

constexpr long kSmallWindows = 10'000;
constexpr long kLargeWindows = 400;
constexpr long kNearestProbes = 3'000;
constexpr long kCheckedProbes = 2'000;

// A query for the windows that reach `reach` degrees from beside the points in work.anchors.
std::string windows_query(const Dataset& data, double reach) {
  return expand(R"(
    SELECT id, centre, {0} geom
    FROM (SELECT id, ST_Translate(point, {1} * (chance(id, 11) - 0.5), {1} * (chance(id, 12) - 0.5))
          FROM anchors) windows (id, centre))",
                expand(data.key->window, "centre", reach), reach);
}

// Finds the reach at which a window holds `wanted` rows on average.
double calibrate(Session& session, const Dataset& data, double wanted) {
  const long sample = wanted > 100 ? 200 : 2'000;
  double reach = 0.01;
  for (int step = 0; step < 20; ++step) {
    const double found = session.db.number(expand(R"(
      SELECT avg((SELECT count(*) FROM {0} t WHERE t.geom {1} w.geom)) FROM ({2} LIMIT {3}) w)",
                                                  data.table, data.key->overlaps,
                                                  windows_query(data, reach), sample));
    if (std::abs(found / wanted - 1) < 0.02) break;
    reach *= std::clamp(std::pow(wanted / std::max(found, 0.1), 0.6), 0.25, 4.0);
  }
  return reach;
}

void make_windows(Session& session, const Dataset& data, const std::string& table, long count,
                  long rows_each) {
  ensure_index(session, data, peer_method("gist"));
  make_work_table(session, "anchors",
                  expand(R"(
    SELECT row_number() OVER (ORDER BY chance(id, 10)) id,
           ST_GeometryN(ST_Points(geom::geometry), 1) point
    FROM (SELECT * FROM {0} ORDER BY chance(id, 10) LIMIT {1}) chosen)",
                         data.table, count));
  const double reach = calibrate(session, data, static_cast<double>(rows_each));
  keep_table(session, table, windows_query(data, reach));
}

}  // namespace

Probes::Probes(Session& session, const Dataset& data, ProbeKind kind)
    : session_(session), data_(data), kind_(kind) {
  const bool large = kind == ProbeKind::large_windows;
  const long stored =
      large ? std::min(kLargeWindows, data.rows / 100) : std::min(kSmallWindows, data.rows / 5);
  count_ = kind == ProbeKind::nearest ? std::min(kNearestProbes, stored) : stored;
  windows_ = expand("{0}_{1}_{2}_windows", data.name, data.rows, large ? "large" : "small");
  if (!relation_exists(session, windows_)) {
    make_windows(session, data, windows_, stored, large ? 1'400 : 10);
  }
}

std::string Probes::work() const {
  switch (kind_) {
    case ProbeKind::small_windows:
      return "window of 10 rows";
    case ProbeKind::large_windows:
      return "window of 1,400 rows";
    case ProbeKind::nearest:
      return "10 nearest";
    case ProbeKind::point_in_polygon:
      return "point in polygon";
  }
  return {};
}

std::string Probes::sql(const std::string& table, long count) const {
  const std::string windows = expand("(SELECT * FROM {0} LIMIT {1}) w", windows_, count);
  if (kind_ == ProbeKind::nearest) {
    // Ties leave the choice of rows open, so the distances are compared.
    return expand(R"(
      SELECT count(*), sum((distance * 1e9)::bigint) FROM {0},
        LATERAL (SELECT t.geom <-> w.centre distance FROM {1} t ORDER BY 1 LIMIT 10) nearest)",
                  windows, table);
  }
  const std::string condition = kind_ == ProbeKind::point_in_polygon
                                    ? "ST_Contains(t.geom, w.centre)"
                                    : expand("t.geom {0} w.geom", data_.key->overlaps);
  return expand("SELECT count(*), sum(t.id # w.id) FROM {0} JOIN {1} t ON {2}", windows, table,
                condition);
}

Values Probes::race(const std::vector<Probed>& indexes) const {
  std::vector<Contender> contenders;
  for (const Probed& probed : indexes) {
    const Query query{sql(probed.table, count_), {probed.index}};
    // Unmeasured: brings the pages into the cache and sets hint bits.
    time_query(session_, query);
    contenders.push_back({probed.name, [this, query] { return time_query(session_, query); }});
  }
  return Race(session_.options, contenders, kQueryEffort)
      .medians("seconds", 1e6 / static_cast<double>(count_));
}

Values Probes::race(const std::vector<Method>& methods) const {
  std::vector<Probed> indexes;
  for (const Method& method : methods) {
    ensure_index(session_, data_, method);
    indexes.push_back({method.name, data_.table, method.index_on(data_.table)});
  }
  return race(indexes);
}

Values Probes::race_fresh_build(const std::string& table, const Method& method) const {
  Method fresh = method;
  fresh.name = kFreshBuild;
  session_.db.run(fresh.create_on(table, *data_.key));
  Values times = race(std::vector<Probed>{{method.name, table, method.index_on(table)},
                                          {fresh.name, table, fresh.index_on(table)}});
  session_.db.run("DROP INDEX " + fresh.index_on(table));
  return times;
}

std::string Probes::answer(const std::string& table, const std::string& index) const {
  // The planner needs only a rough idea of the table to choose the index.
  session_.db.run(
      expand("BEGIN; SET LOCAL default_statistics_target = 5; ANALYZE {0}; COMMIT", table));
  return time_query(session_, {sql(table, std::min(count_, kCheckedProbes)), {index}}).answer;
}

}  // namespace bench
