// Keeps the statistics of indexed spatial columns unpacked between statements.
//
// PostGIS's histogram is tens of kilobytes, stored compressed, and each estimate of a spatial
// condition unpacks it anew. That takes longer than a small query runs. The planner gets the same
// values here, so no plan changes.
#include "pg/planner/scan/index_path.h"

#include <array>
#include <utility>

#include "pg/planner/install.h"
#include "pg/planner/settings.h"
#include "pg/server/expressions.h"

extern "C" {
#include "access/detoast.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/transam.h"
#include "catalog/pg_statistic.h"
#include "nodes/makefuncs.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/selfuncs.h"
#include "utils/syscache.h"
}

namespace rtreebulk::pg {
namespace {

constexpr size_t kSlots = 16;
constexpr size_t kLargestCopy = 512 * 1024;

// A copy is of one version of a catalog row, so nothing has to tell it that it is stale.
struct Version {
  Oid table;
  AttrNumber column;
  bool inherited;
  TransactionId inserter;
  Tid place;

  bool operator==(const Version&) const = default;
};

Version version_of(HeapTuple stored) {
  const auto* row = reinterpret_cast<Form_pg_statistic>(GETSTRUCT(stored));
  return {row->starelid, row->staattnum, row->stainherit, HeapTupleHeaderGetRawXmin(stored->t_data),
          to_tid(stored->t_self)};
}

struct Copy {
  Version version;
  MemoryContext memory;
  HeapTuple tuple;  // Null if it would be too large.
};

std::array<Copy, kSlots> copies{};
size_t next_victim = 0;
get_relation_stats_hook_type next_hook = nullptr;
bool is_asking_server = false;

HeapTuple unpack(HeapTuple stored, MemoryContext memory) {
  Relation catalog = table_open(StatisticRelationId, AccessShareLock);
  TupleDesc columns = RelationGetDescr(catalog);
  std::array<Datum, Natts_pg_statistic> values;
  std::array<bool, Natts_pg_statistic> nulls;
  heap_deform_tuple(stored, columns, values.data(), nulls.data());
  size_t bytes = 0;
  for (int i = 0; i < Natts_pg_statistic; ++i) {
    if (nulls[i] || TupleDescAttr(columns, i)->attlen != -1) continue;
    bytes += toast_raw_datum_size(values[i]);
    if (bytes <= kLargestCopy) values[i] = PointerGetDatum(PG_DETOAST_DATUM(values[i]));
  }
  MemoryContext before = MemoryContextSwitchTo(memory);
  HeapTuple tuple =
      bytes <= kLargestCopy ? heap_form_tuple(columns, values.data(), nulls.data()) : nullptr;
  MemoryContextSwitchTo(before);
  table_close(catalog, AccessShareLock);
  return tuple;
}

HeapTuple unpacked(HeapTuple stored) {
  const Version version = version_of(stored);
  for (const Copy& copy : copies) {
    if (copy.version == version) return copy.tuple;
  }
  MemoryContext memory =
      AllocSetContextCreate(CurrentMemoryContext, "rtreebulk statistics", ALLOCSET_SMALL_SIZES);
  const Copy made{version, memory, unpack(stored, memory)};
  MemoryContextSetParent(memory, CacheMemoryContext);
  // An estimate that is under way may still read the copy that makes room.
  const Copy evicted = std::exchange(copies[next_victim++ % kSlots], made);
  if (evicted.memory != nullptr) MemoryContextSetParent(evicted.memory, CurrentMemoryContext);
  return made.tuple;
}

// The column, if it is the place of one of our indexes on a table of this query level.
Var* indexed_place(PlannerInfo* root, const RangeTblEntry* table, AttrNumber column) {
  if (table->rtekind != RTE_RELATION || column <= 0) return nullptr;
  // A query may have thousands of partitions to look through.
  const Oid type = get_atttype(table->relid, column);
  if (type < FirstNormalObjectId) return nullptr;
  for (int number = 1; number < root->simple_rel_array_size; ++number) {
    const RelOptInfo* rel = root->simple_rel_array[number];
    if (root->simple_rte_array[number] != table || rel == nullptr) continue;
    for (const IndexOptInfo* index : Each<IndexOptInfo>(rel->indexlist)) {
      if (is_rtreebulk(index) && index->indexkeys[place_of(index).column] == column) {
        return makeVar(number, column, type, -1, InvalidOid, 0);
      }
    }
  }
  return nullptr;
}

// The server finds the row, and decides whether the role may see its values.
void ask_server(PlannerInfo* root, Var* place, VariableStatData* found) {
  is_asking_server = true;
  PG_TRY();
  { examine_variable(root, reinterpret_cast<Node*>(place), 0, found); }
  PG_FINALLY();
  { is_asking_server = false; }
  PG_END_TRY();
}

// `asked` must not be read: the estimators of other kinds of index pass it uninitialized.
bool get_relation_stats(PlannerInfo* root, RangeTblEntry* table, AttrNumber column,
                        VariableStatData* asked) {
  if (is_asking_server) return false;
  if (next_hook != nullptr && next_hook(root, table, column, asked)) return true;
  Var* place = enable_planner ? indexed_place(root, table, column) : nullptr;
  if (place == nullptr) return false;
  VariableStatData found{};
  ask_server(root, place, &found);
  asked->statsTuple = found.statsTuple;
  asked->freefunc = found.freefunc;
  asked->acl_ok = found.acl_ok;
  // Only the catalog's own rows have versions.
  if (found.statsTuple == nullptr || found.freefunc != ReleaseSysCache) return true;
  if (HeapTuple copy = unpacked(found.statsTuple)) {
    ReleaseSysCache(found.statsTuple);
    asked->statsTuple = copy;
    asked->freefunc = [](HeapTuple /*kept*/) {};
  }
  return true;
}

}  // namespace

void install_statistics_cache() {
  next_hook = std::exchange(get_relation_stats_hook, get_relation_stats);
}

}  // namespace rtreebulk::pg
