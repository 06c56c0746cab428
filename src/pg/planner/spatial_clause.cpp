#include "pg/planner/spatial_clause.h"

#include <array>
#include <utility>

#include "pg/planner/scan/index_path.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/transam.h"
#include "catalog/dependency.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "lib/ilist.h"
#include "optimizer/clauses.h"
#include "optimizer/optimizer.h"
#include "optimizer/restrictinfo.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

// What holds for a clause in every join that it is part of. The planner tries thousands of those
// for a dozen tables. The facts are in the clause's memory context, and are forgotten with it.
struct Facts {
  dlist_node link;
  MemoryContextCallback forget;
  const RestrictInfo* info;
  const PredicateKind* kind;  // Null if no index can answer the clause.
  // Of its first two arguments.
  std::array<Relids, 2> relations;
  std::array<const IndexedTable*, 2> tables;
  Relids distance_relations;
  std::optional<Overlap> overlap;
};

dlist_head known_clauses = DLIST_STATIC_INIT(known_clauses);

Expr* argument(const RestrictInfo* info, int i) {
  return static_cast<Expr*>(list_nth(arguments_of(info->clause), i));
}

// From PostgreSQL 16 on, the set may name outer joins too.
RelOptInfo* only_relation_in(const PlannerInfo* root, const Bitmapset* relations) {
  RelOptInfo* only = nullptr;
  for (int number = -1; (number = bms_next_member(relations, number)) >= 0;) {
    RelOptInfo* rel = root->simple_rel_array[number];
    if (rel != nullptr && std::exchange(only, rel) != nullptr) return nullptr;
  }
  return only;
}

const IndexedTable* table_of(PlannerInfo* root, RestrictInfo* info, const Facts& facts, int i) {
  RelOptInfo* rel = only_relation_in(root, facts.relations[i]);
  // As for the server's own scans, no index may answer the clause ahead of a policy: EXPLAIN would
  // count the hidden rows in any box.
  if (rel == nullptr || !restriction_is_securely_promotable(info, rel)) return nullptr;
  return find_indexed_table(root, rel, argument(info, i),
                            facts.kind != nullptr ? facts.kind->axes : 2);
}

void study(PlannerInfo* root, RestrictInfo* info, Facts& facts) {
  const auto relations_of = [&](int i) {
    return pull_varnos(root, reinterpret_cast<Node*>(argument(info, i)));
  };
  facts.relations = {relations_of(0), relations_of(1)};
  if (facts.relations[0] == nullptr || facts.relations[1] == nullptr ||
      contain_subplans(reinterpret_cast<Node*>(info->clause))) {
    return;
  }
  const auto find_tables = [&] {
    facts.tables = {table_of(root, info, facts, 0), table_of(root, info, facts, 1)};
    return facts.tables[facts.tables[0] != nullptr ? 0 : 1];
  };
  const IndexedTable* any = find_tables();
  facts.kind = any != nullptr ? kind_of(info->clause, any->first_index()) : nullptr;
  if (facts.kind == nullptr) return;
  if (facts.kind->axes != 2) find_tables();
  if (facts.kind->has(PredicateKind::kHasDistance)) facts.distance_relations = relations_of(2);
}

Facts& facts_of(PlannerInfo* root, RestrictInfo* info) {
  for (dlist_node* at = known_clauses.head.next; at != &known_clauses.head; at = at->next) {
    auto* known = reinterpret_cast<Facts*>(at);
    if (known->info == info) return *known;
  }
  MemoryContext before = MemoryContextSwitchTo(GetMemoryChunkContext(info));
  auto* facts = new (palloc(sizeof(Facts))) Facts{};
  facts->info = info;
  study(root, info, *facts);
  facts->forget.func = [](void* link) { dlist_delete(static_cast<dlist_node*>(link)); };
  facts->forget.arg = &facts->link;
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &facts->forget);
  dlist_push_head(&known_clauses, &facts->link);
  MemoryContextSwitchTo(before);
  return *facts;
}

// Statistics tell neither how large the values are nor what a distance does, so the indexes are
// asked. The smaller table gives the windows.
Overlap find_overlap(PlannerInfo* root, const Facts& facts) {
  const auto [first, second] = facts.tables;
  const bool first_is_window =
      first == nullptr || (second != nullptr && first->rel->rows <= second->rel->rows);
  const IndexedTable* windows = first_is_window ? first : second;
  const IndexedTable& entries = first_is_window ? *second : *first;
  std::optional<double> distance = 0;
  if (facts.kind->has(PredicateKind::kHasDistance)) {
    const auto* value = reinterpret_cast<Const*>(
        estimate_expression_value(root, reinterpret_cast<Node*>(argument(facts.info, 2))));
    distance.reset();
    if (IsA(value, Const)) distance = value->constisnull ? 0 : DatumGetFloat8(value->constvalue);
  }
  const bool geography = place_of(entries.first_index()).flavor == Flavor::kGeography;
  const JoinRule rule = facts.kind->rule(geography, 2, distance.value_or(0));
  return {sample_overlap(windows, entries, first_is_window ? rule : rule.mirrored()),
          windows == nullptr || !distance};
}

// With a distance from the inner row, the inner filters run in two places: in the scan that finds
// the largest distance, and in the join. Both would share one subquery, and on some servers only
// the first learns that its parameters have changed, while the second keeps its old hash table.
bool has_subquery_in_filters(const RelOptInfo* table) {
  return contain_subplans(
      reinterpret_cast<Node*>(extract_actual_clauses(table->baserestrictinfo, false)));
}

// The catalog of dependencies has no cache, and a short statement would feel two searches of it.
bool is_in_extension_of(Oid type, Oid function) {
  static std::array<std::pair<Oid, Oid>, 61> known{};
  static bool is_watching = false;
  if (!std::exchange(is_watching, true)) {
    CacheRegisterSyscacheCallback(
        PROCOID, [](Datum, int, uint32) { known.fill({}); }, 0);
  }
  std::pair<Oid, Oid>& slot = known[function % known.size()];
  if (slot == std::pair(type, function)) return true;
  const bool is_in = getExtensionOfObject(ProcedureRelationId, function) ==
                     getExtensionOfObject(TypeRelationId, type);
  if (is_in) slot = {type, function};
  return is_in;
}

}  // namespace

// A function of the same name in another schema, or on other types, may mean anything.
const PredicateKind* kind_of(Expr* clause, const IndexOptInfo* index) {
  const bool is_operator = IsA(clause, OpExpr);
  const Oid op = is_operator ? reinterpret_cast<OpExpr*>(clause)->opno : InvalidOid;
  const Oid function = is_operator ? get_opcode(op) : reinterpret_cast<FuncExpr*>(clause)->funcid;
  const Oid type = place_of(index).type;
  const bool geography = place_of(index).flavor == Flavor::kGeography;
  const PredicateKind* kind =
      find_predicate_kind(is_operator ? get_opname(op) : get_func_name(function), geography);
  if (kind == nullptr || get_func_namespace(function) != schema_of_type(type)) return nullptr;
  Oid* types = nullptr;
  int count = 0;
  get_func_signature(function, &types, &count);
  const bool has_distance = count > 2 && types[2] == FLOAT8OID;
  if (types[0] != type || types[1] != type ||
      (kind->has(PredicateKind::kHasDistance) ? !has_distance : count != 2)) {
    return nullptr;
  }
  const bool is_its_own = is_operator ? getExtensionOfObject(OperatorRelationId, op) ==
                                            getExtensionOfObject(TypeRelationId, type)
                                      : is_in_extension_of(type, function);
  return is_its_own ? kind : nullptr;
}

std::optional<SpatialClause> match_spatial_clause(PlannerInfo* root, RestrictInfo* info,
                                                  const RelOptInfo* outer,
                                                  const RelOptInfo* inner) {
  if (list_length(arguments_of(info->clause)) < 2 ||
      exprType(reinterpret_cast<Node*>(argument(info, 0))) < FirstNormalObjectId) {
    return std::nullopt;
  }
  Facts& facts = facts_of(root, info);
  if (facts.kind == nullptr) return std::nullopt;
  const auto table_for = [&](int i, const RelOptInfo* rel) {
    return facts.tables[i] != nullptr && facts.tables[i]->rel == rel ? facts.tables[i] : nullptr;
  };
  const int of_outer = table_for(1, inner) != nullptr ? 0 : 1;
  SpatialClause spatial{.info = info,
                        .kind = facts.kind,
                        .outer_is_first = of_outer == 0,
                        .outer_key = argument(info, of_outer),
                        .inner_key = argument(info, 1 - of_outer),
                        .distance_from = DistanceFrom::kNeither,
                        .inner = table_for(1 - of_outer, inner),
                        .outer = table_for(of_outer, outer),
                        .overlap = {}};
  if (spatial.inner == nullptr || !bms_is_subset(facts.relations[of_outer], outer->relids)) {
    return std::nullopt;
  }
  if (facts.distance_relations != nullptr) {
    if (bms_is_subset(facts.distance_relations, inner->relids)) {
      if (has_subquery_in_filters(inner)) return std::nullopt;
      spatial.distance_from = DistanceFrom::kInner;
    } else if (bms_is_subset(facts.distance_relations, outer->relids)) {
      spatial.distance_from = DistanceFrom::kOuter;
      spatial.outer = nullptr;  // A window needs its row.
    } else {
      return std::nullopt;
    }
  }
  if (!facts.overlap) facts.overlap = find_overlap(root, facts);
  spatial.overlap = *facts.overlap;
  return spatial;
}

}  // namespace rtreebulk::pg
