// Puts a batch below the step that evaluates a correlated subquery, and a probe into the subquery.
//
// The server plans such a subquery before it knows how often it will run. So its finished plan is
// changed afterwards, and the outer paths in place: a batch that does not pay stands aside.
#include <utility>

#include "pg/planner/other_extensions.h"
#include "pg/planner/subquery/batch_path.h"
#include "pg/planner/subquery/install.h"
#include "pg/planner/subquery/row_order.h"
#include "pg/server/expressions.h"

extern "C" {
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "parser/parsetree.h"
}

namespace rtreebulk::pg::probe {
namespace {

set_rel_pathlist_hook_type next_rel_hook = nullptr;
create_upper_paths_hook_type next_upper_hook = nullptr;

// The places in a finished plan of its bottom node, and of a sort right above that.
struct Bottom {
  PlannerInfo* root;
  Plan** node;
  Plan** sort;
};

Bottom bottom_of(const PlannerInfo* root, int subplan) {
  Bottom bottom{
      static_cast<PlannerInfo*>(list_nth(root->glob->subroots, subplan - 1)),
      reinterpret_cast<Plan**>(&list_nth_cell(root->glob->subplans, subplan - 1)->ptr_value),
      nullptr};
  for (;;) {
    Plan* plan = *bottom.node;
    Plan** input = &plan->lefttree;
    if (IsA(plan, SubqueryScan)) {
      auto* scan = reinterpret_cast<SubqueryScan*>(plan);
      bottom.root = find_base_rel(bottom.root, static_cast<int>(scan->scan.scanrelid))->subroot;
      input = &scan->subplan;
    } else if (*input == nullptr ||
               !(IsA(plan, Agg) || IsA(plan, Group) || IsA(plan, IncrementalSort) ||
                 IsA(plan, Limit) || IsA(plan, ProjectSet) || IsA(plan, Result) ||
                 IsA(plan, Sort) || IsA(plan, Unique) || IsA(plan, WindowAgg))) {
      return bottom;
    }
    bottom.sort = IsA(plan, Sort) ? bottom.node : nullptr;
    bottom.node = input;
  }
}

// Invalid unless the node reads a table, itself or as a probe.
Oid table_of(const Bottom& bottom) {
  const Plan* plan = *bottom.node;
  const bool is_scan = IsA(plan, SeqScan) || IsA(plan, IndexScan) || IsA(plan, IndexOnlyScan) ||
                       IsA(plan, BitmapHeapScan) || IsA(plan, CustomScan);
  const Index number = is_scan ? reinterpret_cast<const Scan*>(plan)->scanrelid : 0;
  return number != 0 ? planner_rt_fetch(number, bottom.root)->relid : InvalidOid;
}

// The server copies a view's subquery to each use of its column, and relies on the copies to agree.
// A probe can take another of several tied rows than a plain scan or a second probe does. So the
// order of rows must not matter to two subqueries on one table.
bool could_contradict_another(const PlannerInfo* root, const SubPlan* subplan) {
  const auto minds_order = [&](int number) {
    const auto* top = static_cast<PlannerInfo*>(list_nth(root->glob->subroots, number - 1));
    return subplan->subLinkType == ARRAY_SUBLINK ||
           depends_on_row_order(bottom_of(root, number).root, top);
  };
  if (subplan->subLinkType == EXISTS_SUBLINK || !minds_order(subplan->plan_id)) return false;
  const Oid table = table_of(bottom_of(root, subplan->plan_id));
  for (int other = 1; other <= list_length(root->glob->subplans); ++other) {
    if (other != subplan->plan_id && list_nth(root->glob->subplans, other - 1) != nullptr &&
        table_of(bottom_of(root, other)) == table && minds_order(other)) {
      return true;
    }
  }
  return false;
}

ProbeShape* examine(const PlannerInfo* root, const SubPlan* subplan) {
  if (subplan->parParam == NIL) return nullptr;
  const Bottom bottom = bottom_of(root, subplan->plan_id);
  const Plan* plan = *bottom.node;
  PlainScan scan{};
  if (IsA(plan, IndexScan)) {
    const auto* index = reinterpret_cast<const IndexScan*>(plan);
    scan.index = index->indexid;
    scan.index_conditions = index->indexqualorig;
    scan.is_ordered = index->indexorderby != NIL;
  } else if (IsA(plan, BitmapHeapScan) && IsA(plan->lefttree, BitmapIndexScan)) {
    const auto* index = reinterpret_cast<const BitmapIndexScan*>(plan->lefttree);
    scan.index = index->indexid;
    scan.index_conditions = index->indexqualorig;
  } else if (!IsA(plan, SeqScan)) {
    return nullptr;
  }
  scan.top = static_cast<PlannerInfo*>(list_nth(root->glob->subroots, subplan->plan_id - 1));
  scan.root = bottom.root;
  scan.table =
      find_base_rel(bottom.root, static_cast<int>(reinterpret_cast<const Scan*>(plan)->scanrelid));
  scan.is_sorted = bottom.sort != nullptr && reinterpret_cast<Sort*>(*bottom.sort)->numCols == 1;
  return match_probe(scan, subplan->parParam);
}

// The batches of a table's partitions share one probe.
void put_in_place(PlannerInfo* root, const FedProbe& probe) {
  const Bottom bottom = bottom_of(root, probe.subplan);
  if (IsA(*bottom.node, CustomScan)) {
    probe.shape->plan.link = ProbePlan::stored_in(reinterpret_cast<CustomScan*>(*bottom.node)).link;
    return;
  }
  Plan*& plain = probe.shape->takes_sort ? *bottom.sort : *bottom.node;
  plain = &plan_probe(*probe.shape, plain->targetlist, plain)->scan.plan;
}

// Finds the subqueries that a step evaluates for the rows of its input.
struct SubplanSearch {
  const List* given;  // What the input has computed.
  bool wants_all;     // Otherwise only those in the arguments of aggregates.
  bool is_certain;    // The current node is evaluated for every row.
  List* certain;
  List* conditional;
};

bool find_subplans(Node* node, void* context) {
  auto* search = static_cast<SubplanSearch*>(context);
  if (node == nullptr || IsA(node, Var) || list_member(search->given, node)) return false;
  if (IsA(node, SubPlan) && search->wants_all) {
    List*& found = search->is_certain ? search->certain : search->conditional;
    found = lappend(found, node);
  }
  const bool is_aggregate = IsA(node, Aggref);
  const bool evaluates_all =
      IsA(node, List) || IsA(node, TargetEntry) || IsA(node, FuncExpr) || IsA(node, OpExpr) ||
      IsA(node, RelabelType) || IsA(node, CoerceViaIO) || IsA(node, RowExpr) ||
      IsA(node, NullTest) ||
      (is_aggregate && reinterpret_cast<Aggref*>(node)->aggfilter == nullptr);
  const bool wanted_all = std::exchange(search->wants_all, search->wants_all || is_aggregate);
  const bool was_certain = std::exchange(search->is_certain, search->is_certain && evaluates_all);
  compat::walk_expression(node, find_subplans, context);
  search->wants_all = wanted_all;
  search->is_certain = was_certain;
  return false;
}

SubplanSearch subplans_in(List* expressions, const List* given, bool wants_all) {
  SubplanSearch search{given, wants_all, true, NIL, NIL};
  find_subplans(reinterpret_cast<Node*>(expressions), &search);
  return search;
}

// A key is computed ahead only if the query is sure to compute it too.
ProbeShape* probe_for(PlannerInfo* root, const SubPlan* subplan, const SubplanSearch& found) {
  ProbeShape* shape = examine(root, subplan);
  const bool is_certain = list_member_ptr(found.certain, subplan) && is_read_whole(root);
  if (shape == nullptr || (!is_certain && shape->may_fail_ahead)) return nullptr;
  return could_contradict_another(root, subplan) ? nullptr : shape;
}

void add_batch(PlannerInfo* root, const Path* step, Path*& input) {
  const SubplanSearch found =
      subplans_in(step->pathtarget->exprs, input->pathtarget->exprs, !IsA(step, AggPath));
  List* probes = NIL;
  for (const SubPlan* subplan : Each<SubPlan>(list_concat_copy(found.certain, found.conditional))) {
    ProbeShape* shape = probe_for(root, subplan, found);
    FedProbe* probe =
        shape != nullptr ? feed_from(input, shape, subplan->parParam, subplan->args) : nullptr;
    if (probe == nullptr) continue;
    probe->put_in_place = put_in_place;
    probe->subplan = subplan->plan_id;
    probes = lappend(probes, probe);
  }
  if (probes != NIL && can_read_ahead(root, input) && changes_only_plain_tables(root)) {
    input = make_batch_path(input, probes);
  }
}

void add_batches(PlannerInfo* root, Path* path) {
  if (IsA(path, AppendPath) || IsA(path, MergeAppendPath)) {
    for (Path* part :
         Each<Path>(IsA(path, AppendPath) ? reinterpret_cast<AppendPath*>(path)->subpaths
                                          : reinterpret_cast<MergeAppendPath*>(path)->subpaths)) {
      add_batches(root, part);
    }
  }
  Path** input = input_of(path);
  if (input == nullptr || IsA(path, SubqueryScanPath) || is_batch_path(*input)) return;
  add_batches(root, *input);
  if (IsA(path, ProjectionPath) ||
      (IsA(path, AggPath) && !DO_AGGSPLIT_COMBINE(reinterpret_cast<AggPath*>(path)->aggsplit))) {
    add_batch(root, path, *input);
  }
}

void change_final_paths(PlannerInfo* root, UpperRelationKind stage, RelOptInfo* input,
                        RelOptInfo* result, void* extra) {
  if (next_upper_hook != nullptr) next_upper_hook(root, stage, input, result, extra);
  if (stage != UPPERREL_FINAL || root->glob->subplans == NIL || !is_enabled()) return;
  // A batch would compute a constant anew that a grouping set has made NULL.
  if (root->parse->groupingSets != NIL) return;
  for (Path* path : Each<Path>(result->pathlist)) add_batches(root, path);
}

struct KeySearch {
  bool is_in_key;
  Bitmapset* plans;
};

bool find_plans_in_keys(Node* node, void* context) {
  auto* search = static_cast<KeySearch*>(context);
  if (node == nullptr) return false;
  if (IsA(node, SubPlan) && search->is_in_key) {
    search->plans = bms_add_member(search->plans, reinterpret_cast<SubPlan*>(node)->plan_id);
  }
  const bool is_key =
      IsA(node, TargetEntry) && reinterpret_cast<TargetEntry*>(node)->ressortgroupref != 0;
  const bool was_in_key = std::exchange(search->is_in_key, search->is_in_key || is_key);
  compat::walk_expression(node, find_plans_in_keys, context);
  search->is_in_key = was_in_key;
  return false;
}

// The planner has copied every key to sort or group by, of the query or of an aggregate, and finds
// it again by comparing the copies. So a subquery in such a key must stay as it is.
Bitmapset* plans_in_keys(const PlannerInfo* root) {
  KeySearch search{false, nullptr};
  find_plans_in_keys(reinterpret_cast<Node*>(root->processed_tlist), &search);
  return search.plans;
}

// This is the last call before the planner asks whether workers may compute the select list. At the
// top level each of its rows is computed once, by one process. Workers run ahead, so all rows must
// be wanted.
void allow_workers(PlannerInfo* root, RelOptInfo* rel, Index number, RangeTblEntry* entry) {
  if (next_rel_hook != nullptr) next_rel_hook(root, rel, number, entry);
  if (root->glob->subplans == NIL || root->parent_root != nullptr || !is_worth_sharing(rel) ||
      rel->reloptkind != RELOPT_BASEREL || !is_enabled() || !is_read_whole(root)) {
    return;
  }
  const SubplanSearch found = subplans_in(root->processed_tlist, NIL, true);
  const Bitmapset* copied = plans_in_keys(root);
  for (SubPlan* subplan : Each<SubPlan>(list_concat_copy(found.certain, found.conditional))) {
    if (subplan->parallel_safe || bms_is_member(subplan->plan_id, copied)) continue;
    const ProbeShape* shape = probe_for(root, subplan, found);
    const int place = subplan->plan_id - 1;
    if (shape != nullptr && can_run_in_worker(*shape, subplan->parParam)) {
      subplan->parallel_safe = true;
      static_cast<Plan*>(list_nth(root->glob->subplans, place))->parallel_safe = true;
    }
  }
}

}  // namespace

void install_subplan_paths() {
  next_rel_hook = std::exchange(set_rel_pathlist_hook, allow_workers);
  next_upper_hook = std::exchange(create_upper_paths_hook, change_final_paths);
}

}  // namespace rtreebulk::pg::probe
