// PostGIS's spatial predicates: their names, their functions, and what they ask of two boxes.
//
// These functions call the server unguarded.
#pragma once

#include "pg/server/compat.h"

#include <optional>
#include <string_view>

#include "pg/catalog/open_index.h"
#include "rtreebulk/search/join_rule.h"

namespace rtreebulk::pg {

struct PredicateKind {
  enum Trait : uint8_t {
    kInContract = 1,   // rtree_join() and rtree_migrate() take it by name.
    kOnGeography = 2,  // Geography has it too.
    kHasDistance = 4,  // As its third argument.
    kBoxesOnly = 8,    // The rule is all that it asks of two regular values.
  };

  std::string_view name;  // The operator, or the function in lower case.
  int traits;
  int axes;
  BoxRelation relation = BoxRelation::kOverlaps;
  Empties empties = Empties::kMeetNothing;

  [[nodiscard]] bool has(Trait trait) const { return (traits & trait) != 0; }

  // The rule for its first argument as the window and its second as the entry, on keys of
  // `dimensions` axes. For geography, `distance` is in metres and the reach is on the unit sphere.
  [[nodiscard]] JoinRule rule(bool geography, int dimensions, double distance) const;
  // Whether every pair of regular values that the rule lets through satisfies the predicate.
  [[nodiscard]] bool is_decided_by_boxes(bool geography, int dimensions) const {
    return has(kBoxesOnly) && (geography || axes <= dimensions);
  }
};

// Null unless PostGIS's operator or function of this name can guide a join on that type.
const PredicateKind* find_predicate_kind(std::string_view name, bool geography);

// The schema of PostGIS, which is that of its types.
Oid schema_of_type(Oid type);

// A predicate that a user has named. It holds for no NULL or EMPTY value, and on geometry it has
// its two-dimensional meaning, whatever the index.
struct Predicate {
  const PredicateKind* kind;
  bool geography;
  Oid type;
  Oid op;        // && for bbox; otherwise invalid.
  Oid function;  // The operator's, for bbox. Geography's dwithin takes use_spheroid (true) last.
  std::optional<double> distance;

  // If the predicate holds, the first rule().axes axes of the two boxes overlap, once either box
  // is widened by rule().reach.
  [[nodiscard]] JoinRule rule() const { return kind->rule(geography, 2, distance.value_or(0)); }
  [[nodiscard]] int argument_count() const { return !distance ? 2 : geography ? 4 : 3; }
};

// Looks `name` up for the type of the index. Raises an error for NULL, an unknown name, one that
// the type lacks, or a distance that is missing, out of range or out of place.
Predicate parse_predicate(const char* name, std::optional<double> distance, const OpenIndex& on);
// The same, from a SQL function's arguments `name_argument` (text) and the next (float8).
Predicate parse_predicate(FunctionCallInfo fcinfo, int name_argument, const OpenIndex& on);

// The function that casts a geometry argument to `type`, if that is geography. Otherwise invalid.
Oid cast_from_geometry(Oid geometry, Oid type);

}  // namespace rtreebulk::pg
