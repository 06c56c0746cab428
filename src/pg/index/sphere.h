// Turns the chords between geography's keys, which lie on the unit sphere, into metres.
#pragma once

#include "pg/server/compat.h"

#include <cmath>
#include <numbers>
#include <optional>

#include "pg/index/keys.h"

namespace rtreebulk::pg {

class Sphere {
 public:
  // PostGIS's spherical arithmetic is exact to less than this.
  static constexpr float kSlack = 1e-7;

  // Becomes the sphere on which `distance`, the function of <->, measures from `origin`. It calls
  // the server unguarded.
  void fit(FmgrInfo* distance, Datum origin) {
    const int32_t srid = srid_of(origin);
    if (srid_ == srid) return;
    const SamplePoint from(0, 0, srid, true);
    const SamplePoint to(90, 0, srid, true);
    radius_ =
        DatumGetFloat8(FunctionCall2(distance, from.datum(), to.datum())) / (std::numbers::pi / 2);
    srid_ = srid;
  }

  // A lower bound, from one on the chord.
  [[nodiscard]] double metres(double chord) const {
    return radius_ * 2 * std::asin(std::clamp((chord - kSlack) / 2, 0.0, 1.0));
  }

 private:
  std::optional<int32_t> srid_;
  double radius_ = 0;
};

}  // namespace rtreebulk::pg
