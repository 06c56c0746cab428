// Asks PostGIS about a pair that the kernel has left to it.
//
// PostGIS prepares a value that comes twice in a row, and GEOS treats odd shapes differently once
// one is prepared: unprepared, it misses a line of no length, and refuses a collection of
// overlapping polygons. A plain scan asks about every row, so nearly all of them meet a prepared
// value. The few pairs that we hand over would not. So before such a pair, PostGIS is shown the
// value that it should prepare, together with a decoy that GEOS dismisses at once.
//
// It holds only plain values, and calls the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <optional>

#include "pg/catalog/predicate.h"
#include "rtreebulk/geometry/serialized.h"

namespace rtreebulk::pg {

class PredicateTest {
 public:
  // The argument that stays the same from pair to pair in a plain plan. In a join it can be either.
  enum class Steady : uint8_t { kFirst, kSecond, kEither };

  // What the test keeps is in the current memory context. It requires EXECUTE on the function.
  PredicateTest(const Predicate& predicate, Steady steady);
  // Whether GEOS computes the predicate, so that it matters what PostGIS has prepared.
  static bool may_prepare(const PredicateKind& kind, bool geography);

  // Neither value is NULL. The current memory context must be another than the test's own, and is
  // left with garbage.
  [[nodiscard]] bool holds(Datum first, Datum second);

 private:
  // The value that an argument had last.
  struct Argument {
    varlena* stored;
    std::optional<Summary> summary;
    size_t size;
    bool is_repeated;
    std::optional<Flaws> flaws;  // Found out when they are first needed.
  };

  void note(Argument& argument, Datum value) const;
  [[nodiscard]] bool can_prepare(int argument) const;
  [[nodiscard]] int argument_to_prepare() const;
  [[nodiscard]] bool is(int argument, Summary::Kind kind) const;
  [[nodiscard]] const Flaws& flaws(int argument, Datum value);
  [[nodiscard]] std::optional<int> polygons_around_points() const;
  [[nodiscard]] bool must_stay_unprepared(std::array<Datum, 2> values);
  [[nodiscard]] bool call_without_cache(std::array<Datum, 2> values) const;
  void warm_cache(std::array<Datum, 2> values);
  bool call(std::array<Datum, 2> values) const;

  FunctionCallInfo call_;
  BoxRelation relation_;
  Steady steady_;
  bool prepares_;
  bool is_contains_or_within_;
  bool places_points_itself_;
  std::array<Argument, 2> last_{};
  int prepared_ = 0;
  bool is_warm_ = false;
  uint32_t decoys_ = 0;
};

}  // namespace rtreebulk::pg
