#include "pg/executor/join/side_tables.h"

#include <numeric>

#include "pg/server/guard.h"

extern "C" {
#include "access/genam.h"
#include "access/table.h"
#include "catalog/index.h"
#include "executor/execPartition.h"
#include "executor/executor.h"
}

namespace rtreebulk::pg {
namespace {

Relation open_joined_table(Oid table, CustomScanState* node, int flags) {
  const Bitmapset* joined = reinterpret_cast<CustomScan*>(node->ss.ps.plan)->custom_relids;
  EState* estate = node->ss.ps.state;
  for (int entry = -1; (entry = bms_next_member(joined, entry)) >= 0;) {
    if (exec_rt_fetch(entry, estate)->relid == table) {
      return ExecOpenScanRelation(estate, entry, flags);
    }
  }
  elog(ERROR, "table %u is not among those of its spatial join", table);
}

}  // namespace

void SideTables::add(Oid index) {
  Relation heap = table_open(IndexGetRelation(index, false), AccessShareLock);
  tables_[count_++] = {heap, index_open(index, AccessShareLock)};
}

void SideTables::open(CustomScanState* node, const JoinPlan::Side& side, PlanState* scan,
                      int flags) {
  parent_ = open_joined_table(side.table, node, flags);
  tables_ = static_cast<Table*>(palloc(list_length(side.indexes) * sizeof(Table)));
  if (scan != nullptr && IsA(scan, AppendState)) partitions_ = reinterpret_cast<AppendState*>(scan);
  // The scans that are left are in the order of the indexes.
  int at = 0;
  for (int i = 0; partitions_ != nullptr && i < partitions_->as_nplans; ++i) {
    Relation left = reinterpret_cast<ScanState*>(partitions_->appendplans[i])->ss_currentRelation;
    while (IndexGetRelation(list_nth_oid(side.indexes, at), false) != RelationGetRelid(left)) {
      if (++at == list_length(side.indexes)) elog(ERROR, "a spatial join lacks a partition");
    }
    add(list_nth_oid(side.indexes, at));
  }
  if (count_ == 0) add(linitial_oid(side.indexes));
}

void SideTables::close() const {
  for (const Table& table : all()) {
    index_close(table.index, NoLock);
    table_close(table.heap, NoLock);
  }
}

std::vector<uint32_t> SideTables::unpruned() const {
  std::vector<uint32_t> numbers(partitions_ != nullptr ? partitions_->as_nplans : 1);
  std::iota(numbers.begin(), numbers.end(), 0);
  PartitionPruneState* pruning = partitions_ != nullptr ? partitions_->as_prune_state : nullptr;
  if (numbers.empty() || pruning == nullptr || !pruning->do_exec_prune) return numbers;
  Bitmapset* left = call_server([&] { return compat::unpruned_plans(pruning); });
  std::erase_if(numbers,
                [&](uint32_t number) { return !bms_is_member(static_cast<int>(number), left); });
  bms_free(left);
  return numbers;
}

}  // namespace rtreebulk::pg
