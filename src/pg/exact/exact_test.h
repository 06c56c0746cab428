// Decides a spatial predicate by the geometry kernel, or says that PostGIS must be asked.
//
// It never calls PostGIS and raises none of its errors: a pair that would raise one is left to it.
// The caller checks the right to execute the function, as ExecInitExpr() does.
#pragma once

#include "pg/server/compat.h"

#include <optional>

#include "pg/catalog/predicate.h"
#include "pg/exact/operand.h"
#include "rtreebulk/geometry/relate.h"

namespace rtreebulk::pg {

// Who has decided how many pairs.
struct ExactCounts {
  uint64_t by_boxes;
  uint64_t by_kernel;
  uint64_t by_postgis;

  void add(const ExactCounts& other) {
    by_boxes += other.by_boxes;
    by_kernel += other.by_kernel;
    by_postgis += other.by_postgis;
  }
};

// Nothing if the kernel has no say in the predicate, or rtreebulk.enable_exact is off.
std::optional<Relationship> relationship_of(const PredicateKind& kind, bool geography);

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
    if (verdict != Verdict::kAsk) ++(went_by_box_ ? counts.by_boxes : counts.by_kernel);
  }

 private:
  Verdict decide(const Question& question, Operand& larger, Operand& smaller);

  Question question_;
  bool geography_;
  bool went_by_box_ = false;
  Operand first_;
  Operand second_;
};

}  // namespace rtreebulk::pg
