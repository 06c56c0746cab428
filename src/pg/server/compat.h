// The way into the server's headers, and every difference between PostgreSQL 15 and 18.
// Include it first; include further server headers inside extern "C".
#pragma once

// These come before the server renames printf and its relatives and, if it has no translations,
// gettext.
#if __has_include(<libintl.h>)
#include <libintl.h>
#endif

#include <algorithm>
#include <cstdio>
#include <functional>
#include <memory>
#include <string>

extern "C" {
#include "postgres.h"

// The library is built with hidden symbols, which PostgreSQL 15 does not allow for.
#undef PGDLLEXPORT
#define PGDLLEXPORT __attribute__((visibility("default")))

#include "access/amapi.h"
#include "access/relscan.h"
#include "catalog/pg_class.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_proc.h"
#include "commands/vacuum.h"
#include "fmgr.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "nodes/pathnodes.h"
#include "storage/bufmgr.h"
#include "utils/acl.h"
#include "utils/guc.h"
#include "utils/rel.h"
#include "utils/tuplesort.h"
#if PG_VERSION_NUM >= 160000
#include "utils/relfilenumbermap.h"
#include "varatt.h"
#else
#include "utils/relfilenodemap.h"
#endif
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
}

#if PG_VERSION_NUM < 150000 || PG_VERSION_NUM >= 190000
#error "rtreebulk needs PostgreSQL 15 to 18"
#endif

// Opens the definition of a function that SQL calls.
#define RTREEBULK_SQL_FUNCTION(name)        \
  extern "C" {                              \
  PGDLLEXPORT Datum name(PG_FUNCTION_ARGS); \
  PG_FUNCTION_INFO_V1(name);                \
  }                                         \
  Datum name(PG_FUNCTION_ARGS)

namespace rtreebulk::pg::compat {

inline bool owns_relation(Oid relation, Oid role) {
#if PG_VERSION_NUM >= 160000
  return object_ownercheck(RelationRelationId, relation, role);
#else
  return pg_class_ownercheck(relation, role);
#endif
}

inline bool may_use_schema(Oid schema, Oid role) {
#if PG_VERSION_NUM >= 160000
  return object_aclcheck(NamespaceRelationId, schema, role, ACL_USAGE) == ACLCHECK_OK;
#else
  return pg_namespace_aclcheck(schema, role, ACL_USAGE) == ACLCHECK_OK;
#endif
}

inline bool has_virtual_columns(TupleDesc columns) {
#if PG_VERSION_NUM >= 180000
  return columns->constr != nullptr && columns->constr->has_generated_virtual;
#else
  return false;
#endif
}

// Indexes a new row. Returns the deferrable constraints that must look at it again.
inline List* insert_index_tuples(ResultRelInfo* table, TupleTableSlot* row, EState* estate) {
#if PG_VERSION_NUM >= 160000
  return ExecInsertIndexTuples(table, row, estate, false, false, nullptr, NIL, false);
#else
  return ExecInsertIndexTuples(table, row, estate, false, false, nullptr, NIL);
#endif
}

inline bool may_execute(Oid function, Oid role) {
#if PG_VERSION_NUM >= 160000
  return object_aclcheck(ProcedureRelationId, function, role, ACL_EXECUTE) == ACLCHECK_OK;
#else
  return pg_proc_aclcheck(function, role, ACL_EXECUTE) == ACLCHECK_OK;
#endif
}

// Before 17, old_snapshot_threshold lets VACUUM remove what an old snapshot could see. Such a
// snapshot must fail on a page that has changed since it was taken. It may be null.
inline void refuse_old_snapshot(Snapshot snapshot, Relation relation, Page page) {
#if PG_VERSION_NUM < 170000
  TestForOldSnapshot(snapshot, relation, page);
#endif
}

// The caller includes storage/buf_internals.h.
template <class Tag>
void set_buffer_tag(Tag& tag, Relation relation, BlockNumber block) {
#if PG_VERSION_NUM >= 160000
  InitBufferTag(&tag, &relation->rd_locator, MAIN_FORKNUM, block);
#else
  tag = {relation->rd_node, MAIN_FORKNUM, block};
#endif
}

// The tablespace and the number of a relation's file.
inline std::pair<Oid, Oid> file_of(Relation relation) {
#if PG_VERSION_NUM >= 160000
  return {relation->rd_locator.spcOid, relation->rd_locator.relNumber};
#else
  return {relation->rd_node.spcNode, relation->rd_node.relNode};
#endif
}

inline Oid relation_with_file(Oid tablespace, Oid number) {
#if PG_VERSION_NUM >= 160000
  return RelidByRelfilenumber(tablespace, number);
#else
  return RelidByRelfilenode(tablespace, number);
#endif
}

// The plans of an Append that its parameters leave. The caller includes executor/execPartition.h.
template <class PruneState>
Bitmapset* unpruned_plans(PruneState* pruning) {
#if PG_VERSION_NUM >= 180000
  return ExecFindMatchingSubPlans(pruning, false, nullptr);
#else
  return ExecFindMatchingSubPlans(pruning, false);
#endif
}

// The caller includes parser/parse_node.h.
template <class Parser>
void take_range_table(Query* query, const Parser* parser) {
  query->rtable = parser->p_rtable;
#if PG_VERSION_NUM >= 160000
  query->rteperminfos = parser->p_rteperminfos;
#endif
}

inline void vacuum_delay() {
#if PG_VERSION_NUM >= 180000
  vacuum_delay_point(false);
#else
  vacuum_delay_point();
#endif
}

// The access method's part of a parallel scan's shared memory.
inline void* parallel_scan_state(IndexScanDesc scan) {
#if PG_VERSION_NUM >= 180000
  return reinterpret_cast<char*>(scan->parallel_scan) + scan->parallel_scan->ps_offset_am;
#else
  return reinterpret_cast<char*>(scan->parallel_scan) + scan->parallel_scan->ps_offset;
#endif
}

// Before 16 the server declares its callbacks without their parameters.
template <class Result, class Visited>
auto as_callback(Result (*visit)(Visited*, void*)) {
#if PG_VERSION_NUM >= 160000
  return visit;
#else
  return reinterpret_cast<Result (*)()>(reinterpret_cast<void (*)()>(visit));
#endif
}

inline bool walk_expression(Node* node, bool (*walker)(Node*, void*), void* context) {
  return expression_tree_walker(node, as_callback(walker), context);
}

inline bool walk_plan_states(PlanState* node, bool (*walker)(PlanState*, void*)) {
  return planstate_tree_walker(node, as_callback(walker), nullptr);
}

inline Node* mutate_expression(Node* node, Node* (*mutator)(Node*, void*), void* context) {
  return expression_tree_mutator(node, as_callback(mutator), context);
}

inline bool is_costed_by(const IndexOptInfo* index, amcostestimate_function estimate) {
  return reinterpret_cast<void (*)()>(index->amcostestimate) ==
         reinterpret_cast<void (*)()>(estimate);
}

// For a sort of non-null values that are passed by value.
inline bool next_sorted_datum(Tuplesortstate* sort, Datum* value) {
  bool isnull = false;
#if PG_VERSION_NUM >= 160000
  return tuplesort_getdatum(sort, true, false, value, &isnull, nullptr);
#else
  return tuplesort_getdatum(sort, true, value, &isnull, nullptr);
#endif
}

// From 17 on, maintenance commands evaluate index expressions under a fixed search path. Before,
// they use the session's, and so do expressions that work.
inline constexpr bool kMaintenanceFixesSearchPath = PG_VERSION_NUM >= 170000;

// From 18 on, the planner counts a path's disabled nodes apart from its cost.
inline void inherit_disabled_nodes(Path& path, const Path& input) {
#if PG_VERSION_NUM >= 180000
  path.disabled_nodes = input.disabled_nodes;
#endif
}

// For EXPLAIN's "Index Searches".
inline void count_index_search(IndexScanDesc scan) {
#if PG_VERSION_NUM >= 180000
  if (scan->instrument != nullptr) ++scan->instrument->nsearches;
#endif
}

}  // namespace rtreebulk::pg::compat
