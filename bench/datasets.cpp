#include "datasets.h"

#include <fstream>
#include <stdexcept>

#include "process.h"

namespace bench {
namespace {

constexpr KeyType kPlanar{"", "", "&&", "ST_Expand({0}, {1})"};
constexpr KeyType kGeography{"", "", "&&", "_ST_Expand({0}::geography, {1} * 111e3)"};
constexpr KeyType kSpace{"gist_geometry_ops_nd", "rtreebulk_geometry_ops_nd", "&&&",
                         "ST_MakeLine(ST_Translate({0}, -{1}, -{1}, -{1}),"
                         " ST_Translate({0}, {1}, {1}, {1}))"};

struct Recipe {
  const char* name;
  // The data set that it is computed from, row by row; with none, only `id` is given.
  const char* source;
  // Its geometry. {0} is the number of rows.
  const char* geometry;
  const KeyType* key;
};

constexpr Recipe kRecipes[] = {
    {"points", "rivers", "ST_StartPoint(geom)", &kPlanar},
    {"uniform", nullptr, "ST_Point(360 * chance(id, 1) - 180, 160 * chance(id, 2) - 80, 4326)",
     &kPlanar},
    // 100 Gaussian clusters of unequal spread.
    {"clustered", nullptr,
     R"((SELECT ST_Point(320 * chance(c, 3) - 160 + r * cos(a), 120 * chance(c, 4) - 60 + r * sin(a),
                         4326)
         FROM (SELECT id % 100 c, 2 * pi() * chance(id, 1) a,
                      (0.1 + 2 * chance(id % 100, 5)) * sqrt(-2 * ln(1 - chance(id, 2))) r) polar))",
     &kPlanar},
    // Hexagons whose areas follow a power law over four decades; a point lies in about four.
    {"polygons", nullptr,
     R"((SELECT ST_Affine('SRID=4326;POLYGON((1 0,.5 .87,-.5 .87,-1 0,-.5 -.87,.5 -.87,1 0))',
                          r * stretch, 0, 0, r / stretch,
                          360 * chance(id, 1) - 180, 160 * chance(id, 2) - 80)
         FROM (SELECT sqrt(8700.0 / {0} / greatest(chance(id, 3), 1e-4)) r,
                      0.6 + chance(id, 4) stretch) shape))",
     &kPlanar},
    {"geography", "rivers", "geom::geography", &kGeography},
    // Each run of 200 segments lies at a height of its own.
    {"nd", "rivers", "ST_Force3D(geom, 2 * chance(id / 200, 1))", &kSpace},
};

long count_rows(Session& session, const std::string& table) {
  return std::stol(session.db.text("SELECT count(*) FROM " + table));
}

void settle(Session& session, const std::string& table) {
  session.db.run("VACUUM (FREEZE, ANALYZE) " + table);
}

long keep_layer(Session& session, const std::string& table, const std::string& layer, long rows) {
  if (relation_exists(session, table)) return count_rows(session, table);
  const std::string path = split(output_of({session.options.extractor, layer}), '\n').at(0);
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  progress(expand("loading {0} (GSHHG 2.3.7, Wessel & Smith, LGPL-3+)", layer));
  session.db.run(expand("BEGIN; CREATE TABLE data.{0} (id bigint, geom geometry)", table));
  std::string line;
  long sent = 0;
  session.db.copy_in(table, [&]() -> std::string_view {
    if (sent == rows || !std::getline(file, line)) return {};
    if (++sent % 1'000'000 == 0) progress(expand("  {0} rows", with_commas(sent)));
    return line += '\n';
  });
  session.db.run("COMMIT");
  settle(session, table);
  return sent;
}

std::string recipe_query(Session& session, const Recipe& recipe, long rows) {
  const std::string geometry = expand(recipe.geometry, rows);
  if (recipe.source != nullptr) {
    return expand("SELECT id, {0} geom FROM {1} ORDER BY id", geometry,
                  dataset(session, recipe.source, rows).table);
  }
  return expand("SELECT id, {0} geom FROM generate_series(1::bigint, {1}) id ORDER BY geom",
                geometry, rows);
}

}  // namespace

Names planar_dataset_names() {
  Names names{"rivers", "shore"};
  for (const Recipe& recipe : kRecipes) {
    if (recipe.key == &kPlanar) names.emplace_back(recipe.name);
  }
  return names;
}

bool relation_exists(Session& session, const std::string& name) {
  return !session.db.text(expand("SELECT to_regclass('{0}')", name)).empty();
}

long keep_table(Session& session, const std::string& table, const std::string& query) {
  if (!relation_exists(session, table)) {
    progress("making " + table);
    session.db.run(expand("CREATE TABLE data.{0} AS {1}", table, query));
    settle(session, table);
  }
  return count_rows(session, table);
}

void make_work_table(Session& session, const std::string& table, const std::string& query) {
  session.db.run(
      expand("DROP TABLE IF EXISTS work.{0}; CREATE TABLE work.{0} AS {1}", table, query));
  session.db.run("VACUUM (FREEZE) " + table);
}

Dataset dataset(Session& session, const std::string& name, long rows, const std::string& order) {
  Dataset data{name, order, expand("{0}_{1}_{2}", name, order, rows), 0, &kPlanar};
  if (order == "shuffled") {
    const Dataset stored = dataset(session, name, rows);
    data.key = stored.key;
    data.rows = keep_table(session, data.table,
                           expand("SELECT * FROM {0} ORDER BY chance(id, 0)", stored.table));
    return data;
  }
  for (const Recipe& recipe : kRecipes) {
    if (name != recipe.name) continue;
    data.key = recipe.key;
    data.rows = keep_table(session, data.table, recipe_query(session, recipe, rows));
    return data;
  }
  data.rows = keep_layer(session, data.table, name, rows);
  return data;
}

}  // namespace bench
