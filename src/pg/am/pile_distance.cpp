#include "pg/am/pile_distance.h"

#include <array>
#include <cmath>
#include <initializer_list>

#include "pg/server/guard.h"

namespace rtreebulk::pg {
namespace {

// A geometry without a stored box, in PostGIS's serialization, from behind its length word.
struct Plain {
  static constexpr uint8_t kHasZ = 0x01;
  static constexpr uint8_t kHasLongHead = 0x14;
  static constexpr uint8_t kVersion2 = 0x40;
  static constexpr uint32_t kPoint = 1;
  static constexpr uint32_t kLine = 2;

  std::array<uint8_t, 3> srid;
  uint8_t flags;
  uint32_t type;
};

// The operator rounds as it does for the rows, whichever release and compiler it is from.
double ask_about(ScanKeyData& key, Plain head, std::initializer_list<double> coordinates) {
  struct {
    std::array<char, VARHDRSZ> length;
    Plain head;
    uint32_t points;
    std::array<double, 4> coordinates;
  } sample{{}, head, head.type == Plain::kLine ? 2U : 1U, {}};
  std::ranges::copy(coordinates, sample.coordinates.begin());
  SET_VARSIZE(&sample, sizeof sample - (4 - coordinates.size()) * sizeof(double));
  return call_server([&] {
    return DatumGetFloat8(FunctionCall2(&key.sk_func, PointerGetDatum(&sample), key.sk_argument));
  });
}

}  // namespace

double distance_to_pile(Flavor flavor, ScanKeyData& key, const float* lo, const float* hi) {
  const auto* argument = reinterpret_cast<const varlena*>(DatumGetPointer(key.sk_argument));
  if (flavor == Flavor::kGeography || key.sk_strategy == kTrajectoryDistanceStrategy ||
      VARATT_IS_EXTERNAL(argument) || VARATT_IS_COMPRESSED(argument)) {
    return 0;
  }
  Plain origin;
  memcpy(&origin, VARDATA_ANY(argument), sizeof origin);
  if (key.sk_strategy == kBoxDistanceStrategy) {
    return ask_about(key, {origin.srid, Plain::kVersion2, Plain::kLine},
                     {lo[0], lo[1], hi[0], hi[1]});
  }
  // Between two points there is one way to compute a distance. A segment or an arc may come out a
  // rounding error nearer than its box.
  const bool from_point = (origin.flags & Plain::kHasLongHead) == 0 && origin.type == Plain::kPoint;
  if (!from_point || lo[0] != hi[0] || lo[1] != hi[1]) return 0;
  if (flavor == Flavor::kGeometry2d || std::isinf(lo[2])) {
    return ask_about(key, {origin.srid, Plain::kVersion2, Plain::kPoint}, {lo[0], lo[1]});
  }
  if (lo[2] != hi[2]) return 0;
  return ask_about(key, {origin.srid, Plain::kVersion2 | Plain::kHasZ, Plain::kPoint},
                   {lo[0], lo[1], lo[2]});
}

}  // namespace rtreebulk::pg
