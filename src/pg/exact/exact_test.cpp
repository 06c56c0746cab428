#include "pg/exact/exact_test.h"

#include <array>

#include "pg/exact/settings.h"

namespace rtreebulk::pg {

std::optional<Relationship> relationship_of(const PredicateKind& kind, bool geography) {
  using enum Relationship;
  static constexpr std::array<std::pair<std::string_view, Relationship>, 10> kServed{{
      {"st_intersects", kIntersects},
      {"st_contains", kContains},
      {"st_containsproperly", kContains},
      {"st_covers", kContains},
      {"st_within", kWithin},
      {"st_coveredby", kWithin},
      {"st_touches", kTouches},
      {"st_crosses", kStraddles},
      {"st_overlaps", kStraddles},
      {"st_dwithin", kNear},
  }};
  if (!enable_exact) return std::nullopt;
  for (const auto& [name, relationship] : kServed) {
    if (name == kind.name && (!geography || relationship == kNear)) return relationship;
  }
  return std::nullopt;
}

bool has_plain_options(const List* arguments) {
  if (list_length(arguments) < 4) return true;
  const auto* option = static_cast<const Const*>(lfourth(arguments));
  return IsA(option, Const) && !option->constisnull;
}

Verdict ExactTest::decide() {
  went_by_box_ = false;
  if (geography_) {
    const std::optional<Point> a = first_.earth_point();
    const std::optional<Point> b = second_.earth_point();
    return a && b ? is_near_on_earth(*a, *b, question_.distance) : Verdict::kAsk;
  }
  return first_.size() >= second_.size() ? decide(question_, first_, second_)
                                         : decide(question_.mirrored(), second_, first_);
}

Verdict ExactTest::decide(const Question& question, Operand& larger, Operand& smaller) {
  // A large value is not unpacked for a small one that only PostGIS can judge.
  const bool is_cheap = smaller.is_read() || !smaller.is_large();
  if (is_cheap && smaller.shape() == nullptr) return Verdict::kAsk;
  PreparedShape* shape = larger.shape();
  if (shape == nullptr) return Verdict::kAsk;
  srid_ = shape->srid();
  if (!is_cheap && shape->has_map()) {
    if (const std::optional<Head> head = smaller.head(); head && head->srid == shape->srid()) {
      const Verdict verdict = relate_to_stored_box(question, *shape, head->box);
      const bool is_proof = !head->has_parts || box_proves_match(question.relationship, 0);
      went_by_box_ = verdict == Verdict::kNo || (verdict == Verdict::kYes && is_proof);
      if (went_by_box_) return verdict;
    }
  }
  PreparedShape* other = smaller.shape();
  if (other == nullptr || other->srid() != shape->srid()) return Verdict::kAsk;
  if (shape->has_map() && !other->has_collapsed_path() && !other->has_stale_box()) {
    const Verdict verdict = relate_to_box(question, *shape, other->box());
    went_by_box_ = verdict != Verdict::kAsk;
    if (went_by_box_) return verdict;
  }
  return relate(question, *shape, *other);
}

}  // namespace rtreebulk::pg
