// Decides a spatial predicate by the geometry kernel, or says that PostGIS must be asked.
//
// It never calls PostGIS and raises none of its errors: a pair that would raise one is left to it.
// The caller checks the right to execute the function, as ExecInitExpr() does.
#pragma once

#include "pg/server/compat.h"

#include <array>
#include <optional>

#include "pg/catalog/predicate.h"
#include "pg/exact/operand.h"
#include "rtreebulk/geometry/relate.h"

namespace rtreebulk::pg {

// Who has decided how many pairs, and what EXPLAIN calls that.
enum Decider : uint8_t { kByBoxes, kByKernel, kByPostgis, kDeciders };
using ExactCounts = std::array<uint64_t, kDeciders>;
inline constexpr std::array<const char*, kDeciders> kDeciderLabels{
    "Decided by Boxes", "Decided by Kernel", "Decided by PostGIS"};

// Nothing if the kernel has no say in the predicate, or rtreebulk.enable_exact is off.
std::optional<Relationship> relationship_of(const PredicateKind& kind, bool geography);

// The fourth argument, geography's use_spheroid, changes no answer of the kernel unless it is NULL.
bool has_plain_options(const List* arguments);

// Its functions throw as those of Operand do. The store of an operand must outlive its use.
class ExactTest {
 public:
  ExactTest(Relationship relationship, bool geography)
      : question_{relationship}, geography_(geography) {}

  // The predicate's arguments: hold() a value in each before decide().
  Operand& first() { return first_; }
  Operand& second() { return second_; }
  void set_distance(double distance) { question_.distance = distance; }
  [[nodiscard]] const Question& question() const { return question_; }

  Verdict decide();
  // Counts the pair of the last decide(), if it was decided.
  void count(Verdict verdict, ExactCounts& counts) const {
    if (verdict != Verdict::kAsk) ++counts[went_by_box_ ? kByBoxes : kByKernel];
  }
  // Of that pair, if it was decided and is of geometries.
  [[nodiscard]] std::optional<int32_t> srid() const { return srid_; }

 private:
  Verdict decide(const Question& question, Operand& larger, Operand& smaller);

  Question question_;
  bool geography_;
  std::optional<int32_t> srid_;
  bool went_by_box_ = false;
  Operand first_;
  Operand second_;
};

}  // namespace rtreebulk::pg
