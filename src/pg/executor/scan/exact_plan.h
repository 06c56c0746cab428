// What the planner hands to the executor for a scan whose spatial predicate the kernel decides.
//
// The node stands above the server's own scan of the table, and takes over the
// end of its filter: the predicate, and any clauses that come after it. It reads the child's row as
// it lies in the table, so to its expressions, and to WHERE CURRENT OF, it is a scan of that table.
#pragma once

#include "pg/server/compat.h"

#include "pg/catalog/predicate.h"

extern "C" {
#include "nodes/extensible.h"
#include "nodes/value.h"
}

namespace rtreebulk::pg {

inline constexpr const char* kExactName = "RtreeExact";
extern const CustomScanMethods exact_scan_methods;

struct ExactPlan {
  const PredicateKind* kind;
  Oid index;
  bool geography;
  bool row_is_first;  // Which argument is the indexed value.
  bool only_counts;   // Nothing is wanted of a matching row but that it is there,
  bool wants_values;  // and the values that the index holds.

  // The server copies plans and sends them to workers, so it must know every part.
  [[nodiscard]] List* stored() const {
    return list_make3(makeString(pstrdup(kind->name.data())), list_make1_oid(index),
                      list_make4_int(geography, row_is_first, only_counts, wants_values));
  }
  static ExactPlan stored_in(const List* parts) {
    const auto* flags = static_cast<List*>(lthird(parts));
    return {find_predicate_kind(strVal(linitial(parts)), false),
            linitial_oid(static_cast<List*>(lsecond(parts))),
            linitial_int(flags) != 0,
            lsecond_int(flags) != 0,
            lthird_int(flags) != 0,
            lfourth_int(flags) != 0};
  }
};

}  // namespace rtreebulk::pg
