#include "pg/planner/other_extensions.h"

#include "pg/catalog/routing.h"

extern "C" {
#include "access/heapam.h"
#include "access/table.h"
#include "optimizer/cost.h"
#include "optimizer/paths.h"
#include "parser/parsetree.h"
}

namespace rtreebulk::pg {
namespace {

set_rel_pathlist_hook_type last_own_hook = nullptr;

// The last answer of changes_only_plain_tables(), which is forgotten with the planner's memory.
struct {
  const PlannerInfo* root;
  bool is_plain;
} last_answer;

// Nothing scans a view that a trigger changes, and a foreign table is its wrapper's.
bool is_plain_target(const RangeTblEntry* entry, CmdType command) {
  if (entry->relkind == RELKIND_VIEW) return true;
  Relation table = table_open(entry->relid, NoLock);
  const bool is_plain = (entry->relkind == RELKIND_PARTITIONED_TABLE ||
                         table->rd_tableam == GetHeapamTableAmRoutine()) &&
                        is_changed_by_server_alone(table, command);
  table_close(table, NoLock);
  return is_plain;
}

bool are_all_targets_plain(PlannerInfo* root) {
  const CmdType command = root->parse->commandType == CMD_DELETE ? CMD_DELETE : CMD_UPDATE;
  for (int number = -1; (number = bms_next_member(root->all_result_relids, number)) >= 0;) {
    if (!is_plain_target(planner_rt_fetch(number, root), command)) return false;
  }
  return true;
}

}  // namespace

bool changes_only_plain_tables(PlannerInfo* root) {
  const CmdType command = root->parse->commandType;
  if (command == CMD_SELECT || command == CMD_INSERT) return true;
  if (last_answer.root == root) return last_answer.is_plain;
  const bool is_plain = are_all_targets_plain(root);
  MemoryContext memory = GetMemoryChunkContext(root);
  auto* forget = static_cast<MemoryContextCallback*>(
      MemoryContextAlloc(memory, sizeof(MemoryContextCallback)));
  forget->func = [](void* /*unused*/) { last_answer.root = nullptr; };
  forget->arg = nullptr;
  MemoryContextRegisterResetCallback(memory, forget);
  last_answer = {root, is_plain};
  return is_plain;
}

// A hook that was set before ours has already seen the server's paths. One that was set later may
// build its own from them, and cannot do that with ours. A trial plan for a parent would lock its
// children, which the query may not read at all.
bool may_replace_paths_of(PlannerInfo* root, const RelOptInfo* table) {
  if (!changes_only_plain_tables(root)) return false;
  if (set_rel_pathlist_hook == last_own_hook) return true;
  Relation opened = table_open(planner_rt_fetch(table->relid, root)->relid, NoLock);
  const bool is_left_alone = !opened->rd_rel->relhassubclass && has_all_rows_in_own_file(opened);
  table_close(opened, NoLock);
  return is_left_alone;
}

// Such an extension takes over the search for joins, and turns off the methods that it does not
// want while the paths of one join are made. It turns off all of them for an order that it does not
// want.
bool is_join_method_prescribed() {
  return join_search_hook != nullptr &&
         int{enable_nestloop} + int{enable_hashjoin} + int{enable_mergejoin} <= 1;
}

void note_last_own_hook() { last_own_hook = set_rel_pathlist_hook; }

}  // namespace rtreebulk::pg
