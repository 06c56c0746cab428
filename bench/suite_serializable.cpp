// Pairs of SERIALIZABLE transactions that each look at a place and then put a row there. Their
// places are too far apart for either to notice the other's row, so every failure is a false one.
#include <algorithm>
#include <array>
#include <cmath>
#include <random>
#include <stdexcept>

#include "indexes.h"
#include "queries.h"
#include "suites.h"

namespace bench {
namespace {

struct Booking {
  std::string work;
  // {0} is the place.
  std::string look;
  // How far apart a pair's places are, in degrees.
  double least_apart, most_apart;
};

bool succeeds(Connection& db, const std::string& sql) {
  try {
    db.run(sql);
    return true;
  } catch (const std::runtime_error& error) {
    if (std::string_view(error.what()).find("could not serialize") == std::string_view::npos) throw;
    return false;
  }
}

Sample run_pairs(Session& session, const Dataset& data, const Method& method,
                 const Booking& booking) {
  make_work_table(session, "spots", "TABLE " + data.table);
  session.db.run(method.create_on("spots", *data.key) + "; ANALYZE spots");
  check_plan(session, expand(booking.look, "ST_Point(1, 2, 4326)"), {method.index_on("spots")},
             false);
  std::array<Connection, 2> clients{Connection(session.conninfo), Connection(session.conninfo)};
  for (Connection& client : clients) {
    session.configure(client);
    client.run("SET synchronous_commit = off");
  }

  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): each side gets the same places.
  const auto between = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  const int pairs = static_cast<int>(std::clamp(data.rows / 200, 1L, 500L));
  int failures = 0;
  for (int pair = 0; pair < pairs; ++pair) {
    const double x = between(-180, 0);
    const double y = between(-80, 80);
    const double apart = between(booking.least_apart, booking.most_apart);
    const std::array places{expand("ST_Point({0}, {1}, 4326)", x, y),
                            expand("ST_Point({0}, {1}, 4326)", x + apart, y)};
    for (size_t i = 0; i < clients.size(); ++i) {
      clients[i].run("BEGIN ISOLATION LEVEL SERIALIZABLE; " + expand(booking.look, places[i]));
    }
    for (size_t i = 0; i < clients.size(); ++i) {
      // COMMIT also ends a transaction that has already failed.
      const bool inserted =
          succeeds(clients[i], expand("INSERT INTO work.spots VALUES (0, {0})", places[i]));
      failures += succeeds(clients[i], "COMMIT") && inserted ? 0 : 1;
    }
  }
  if (session.db.number("SELECT count(*) FROM spots WHERE id = 0") != 2 * pairs - failures) {
    throw std::runtime_error(method.name + " has other rows than were committed");
  }
  return {{{"failed", 100.0 * failures / pairs}}, ""};
}

}  // namespace

void measure_false_failures(Session& session) {
  const Dataset data = dataset(session, "uniform", session.options.rows(100'000));
  // The uniform points cover 360 by 160 degrees.
  const double spacing = std::sqrt(360.0 * 160 / static_cast<double>(data.rows));
  const std::string window =
      expand("SELECT count(*) FROM work.spots WHERE ST_DWithin(geom, {0}, {1})", "{0}", spacing);
  const std::string nearest = "SELECT id FROM work.spots ORDER BY geom <-> {0} LIMIT 3";
  const Method gist = peer_method("gist");
  const Method tested = tested_method(session.options);
  for (const Booking& booking : std::vector<Booking>{
           {"a window, far apart", window, 90, 180},
           {"a window, 3 to 10 rows apart", window, 3 * spacing, 10 * spacing},
           {"nearest rows, far apart", nearest, 90, 180},
           {"nearest rows, 3 to 10 rows apart", nearest, 3 * spacing, 10 * spacing}}) {
    progress("serializable pairs: " + booking.work);
    const Race race(session.options,
                    {{gist.name, [&] { return run_pairs(session, data, gist, booking); }},
                     {tested.name, [&] { return run_pairs(session, data, tested, booking); }}},
                    {.rounds = 1});
    const Values failed = race.medians("failed");
    session.report.at_most(
        {"False serialization failures", booking.work, data.name, data.rows, "% of pairs", failed},
        tested.name, value_of(failed, gist.name));
  }
}

}  // namespace bench
