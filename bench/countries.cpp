#include "countries.h"

#include <filesystem>
#include <fstream>
#include <stdexcept>

#include "process.h"

namespace bench {
namespace {

// Planar data sets differ only in their tables.
Dataset planar(Session& session, const std::string& name, const std::string& table,
               const std::string& query) {
  Dataset data = dataset(session, "uniform", 1);
  data.name = name;
  data.table = table;
  data.rows = keep_table(session, table, query);
  return data;
}

void load_parts(Session& session, long most_vertices) {
  const auto script = std::filesystem::path(session.options.extractor).replace_filename("dcw");
  const std::string path = split(output_of({script.string()}), '\n').at(0);
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  progress("loading countries (Digital Chart of the World for GMT, LGPL-3+)");
  session.db.run(
      "CREATE UNLOGGED TABLE work.parts (id bigint, vertices int, geom geometry);"
      "ALTER TABLE work.parts ALTER geom SET STORAGE EXTERNAL");
  std::string line;
  session.db.copy_in("work.parts", [&]() -> std::string_view {
    while (std::getline(file, line)) {
      if (std::stol(line.substr(line.find('\t'), 12)) <= most_vertices) return line += '\n';
    }
    return {};
  });
  // On an invalid polygon PostGIS's answer can depend on the plan, and ST_Subdivide can fail.
  session.db.run(R"(
    CREATE UNLOGGED TABLE work.valid (LIKE work.parts INCLUDING STORAGE, area float8);
    INSERT INTO work.valid
    SELECT id, vertices, part.geom, ST_Area(part.geom)
    FROM work.parts p, ST_Dump(CASE ST_IsValidReason(p.geom) WHEN 'Valid Geometry' THEN p.geom
                               ELSE ST_Buffer(p.geom, 0) END) part;
    CREATE INDEX ON work.valid USING gist (geom);
    DELETE FROM work.valid WHERE ctid = ANY (ARRAY(
      SELECT b.ctid FROM work.valid a, LATERAL (
        SELECT ctid FROM work.valid b
        WHERE b.id = a.id AND (b.area, b.ctid) < (a.area, a.ctid) AND ST_Intersects(a.geom, b.geom)
        OFFSET 0) b)))");
}

}  // namespace

Dataset countries(Session& session, long most_vertices) {
  const std::string table = expand("countries_{0}", most_vertices);
  if (!relation_exists(session, table)) load_parts(session, most_vertices);
  return planar(session, "countries", table,
                "SELECT id, ST_Collect(geom) geom FROM work.valid GROUP BY id");
}

Dataset subdivided(Session& session, const Dataset& whole) {
  return planar(session, whole.name, whole.table + "_subdivided",
                expand("SELECT id, ST_Subdivide(part.geom) geom FROM {0} w, ST_Dump(w.geom) part",
                       whole.table));
}

Dataset scattered(Session& session, const std::string& name, long rows) {
  const char* geometry = name == "points"        ? "at"
                         : name == "short lines" ? R"(ST_MakeLine(ARRAY(
          SELECT ST_Translate(at, k * (chance(id, 43) - 0.5) / 10, chance(id, 44 + k) / 10)
          FROM generate_series(0, 7) k)))"
                                                 : "ST_Buffer(at, 0.01 + chance(id, 43) / 10, 2)";
  return planar(session, name, expand("scattered_{0}_{1}", split(name, ' ').back(), rows),
                expand(R"(
    SELECT id, {0} geom
    FROM generate_series(1::bigint, {1}) id,
         ST_Point(360 * chance(id, 41) - 180, 140 * chance(id, 42) - 60, 4326) at)",
                       geometry, rows));
}

}  // namespace bench
