#include "indexes.h"

#include <cctype>

namespace bench {
namespace {

void build_showing_phases(Session& session, Connection& observer, const std::string& sql) {
  std::string shown;
  session.db.run_watched(sql, [&] {
    const std::string phase =
        observer.text(expand("SELECT phase FROM pg_stat_progress_create_index WHERE pid = {0}",
                             session.db.backend_pid()));
    if (!phase.empty() && phase != shown) progress("  " + (shown = phase));
  });
}

}  // namespace

std::string Method::identifier() const {
  std::string word;
  for (const unsigned char letter : name) {
    if (std::isalnum(letter) != 0) word += static_cast<char>(std::tolower(letter));
  }
  return word;
}

std::string Method::index_on(const std::string& table) const {
  return expand("{0}_{1}_idx", table, identifier());
}

std::string Method::create_on(const std::string& table, const KeyType& key) const {
  if (!is_index()) return "";
  const std::string operator_class =
      access_method == "rtreebulk" ? key.rtreebulk_class : key.gist_class;
  return expand("CREATE INDEX {0} ON {1} USING {2} (geom{3}){4}", index_on(table), table,
                access_method, operator_class.empty() ? "" : " " + operator_class,
                options.empty() ? "" : " WITH (" + options + ")");
}

Method Method::with(const std::string& option, const std::string& value) const {
  Names all{expand("{0} = {1}", option, value)};
  for (const std::string& given : split(options, ',')) {
    const std::string given_name = given.substr(0, given.find('='));
    if (!contains(split(given_name, ' '), option)) all.push_back(given);
  }
  return {value, access_method, join(all, ", ")};
}

Method peer_method(const std::string& access_method) {
  return {access_method == "gist" ? "GiST" : "SP-GiST", access_method, ""};
}

Method tested_method(const Options& options) {
  return {options.tests_rtreebulk() ? options.method : "tested " + options.method, options.method,
          options.index_options};
}

Names names_of(const std::vector<Method>& methods) {
  Names names;
  for (const Method& method : methods) names.push_back(method.name);
  return names;
}

void ensure_index(Session& session, const Dataset& data, const Method& method) {
  if (relation_exists(session, method.index_on(data.table))) return;
  progress(expand("indexing {0} with {1}", data.label(), method.name));
  session.db.run(method.create_on(data.table, *data.key));
}

double time_build(Session& session, const Dataset& data, const Method& method, bool show_phases) {
  const std::string sql = method.create_on(data.table, *data.key);
  session.db.run("DROP INDEX IF EXISTS " + method.index_on(data.table));
  session.db.run("CHECKPOINT");
  double seconds = 0;
  if (show_phases) {
    Connection observer(session.conninfo);
    progress(sql);
    seconds = seconds_for([&] { build_showing_phases(session, observer, sql); });
  } else {
    seconds = seconds_for([&] { session.db.run(sql); });
  }
  progress(expand("built {0} on {1} in {2} s", method.name, data.label(), rounded(seconds)));
  return seconds;
}

Race race_builds(Session& session, const Dataset& data, const std::vector<Method>& methods) {
  std::vector<Contender> contenders;
  for (const Method& method : methods) {
    const auto build = [&, show_phases = session.options.show_phases]() mutable -> Sample {
      const double seconds = time_build(session, data, method, std::exchange(show_phases, false));
      const std::string index = method.index_on(data.table);
      // The number of rows that the access method says it has indexed.
      const std::string entries = session.db.text(
          expand("SELECT reltuples FROM pg_class WHERE oid = '{0}'::regclass", index));
      return {{{"seconds", seconds}, {"bytes", index_bytes(session, index)}}, entries};
    };
    contenders.push_back({method.name, build});
  }
  return {session.options, contenders};
}

double index_bytes(Session& session, const std::string& index) {
  return session.db.number(expand("SELECT pg_relation_size('{0}')", index));
}

}  // namespace bench
