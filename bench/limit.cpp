#include "limit.h"

#include <cmath>

namespace bench {

Race race_beside_limit(Session& session, const std::function<Sample(const Method&)>& run) {
  std::vector<Contender> contenders;
  for (const Method& method : {peer_method("gist"), tested_method(session.options), no_index()}) {
    contenders.push_back({method.name, [method, &run] { return run(method); }});
  }
  return {session.options, contenders};
}

void report_beside_limit(Session& session, const Figure& figure, double target) {
  const double limit = value_of(figure.values, "GiST") / value_of(figure.values, no_index().name);
  session.report.speedup(figure, tested_method(session.options).name, {"GiST"},
                         limit < target ? std::round(90 * limit) / 100 : target);
}

}  // namespace bench
