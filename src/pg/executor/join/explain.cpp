#include "pg/executor/join/explain.h"

extern "C" {
#include "commands/explain.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"
}

namespace rtreebulk::pg {

void explain_join(CustomScanState* node, const JoinCounts& counts, List* ancestors,
                  ExplainState* output) {
  const JoinPlan plan = JoinPlan::stored_in(reinterpret_cast<CustomScan*>(node->ss.ps.plan));
  ExplainPropertyText("Join Type",
                      plan.type == JOIN_INNER  ? "Inner"
                      : plan.type == JOIN_LEFT ? "Left"
                      : plan.type == JOIN_SEMI ? "Semi"
                                               : "Anti",
                      output);
  const auto show_indexes = [&](const char* one, const char* several, const List* indexes) {
    List* names = NIL;
    for (int i = 0; i < list_length(indexes); ++i) {
      names = lappend(names, get_rel_name(list_nth_oid(indexes, i)));
    }
    if (names == NIL) return;
    if (list_length(names) > 1) return ExplainPropertyList(several, names, output);
    ExplainPropertyText(one, static_cast<char*>(linitial(names)), output);
  };
  show_indexes("Outer Index", "Outer Indexes", plan.outer.indexes);
  show_indexes("Inner Index", "Inner Indexes", plan.inner.indexes);

  List* names = set_deparse_context_plan(output->deparse_cxt, node->ss.ps.plan, ancestors);
  const auto show_clauses = [&](const char* label, List* clauses) {
    if (clauses == NIL) return;
    auto* all = reinterpret_cast<Node*>(make_ands_explicit(clauses));
    ExplainPropertyText(label, deparse_expression(all, names, true, false), output);
  };
  show_clauses("Join Cond", lcons(plan.spatial_clause, list_copy(plan.box_clauses)));
  show_clauses("Join Filter", list_concat_copy(plan.before, plan.after));
  show_clauses("Outer Filter", plan.outer.filters);
  show_clauses("Inner Filter", plan.inner.filters);

  if (!output->analyze) return;
  constexpr std::array<const char*, kDecided> kLabels{"Candidate Pairs", "Pairs Kept",
                                                      "Index Pages Read", "Table Pages Read"};
  for (size_t i = 0; i < kLabels.size(); ++i) {
    ExplainPropertyUInteger(kLabels[i], nullptr, counts[i], output);
  }
  if (plan.kind->has(PredicateKind::kBoxesOnly)) return;
  for (size_t i = 0; i < kDeciders; ++i) {
    ExplainPropertyUInteger(kDeciderLabels[i], nullptr, counts[kDecided + i], output);
  }
}

}  // namespace rtreebulk::pg
