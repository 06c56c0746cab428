// The moments at which waiting rows must be written or dropped. The server does not tell an index
// that a statement has ended, so each is caught where it happens.
#include "pg/batch/pending.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "executor/executor.h"
#include "tcop/utility.h"
}

namespace rtreebulk::pg {
namespace {

ExecutorStart_hook_type next_executor_start = nullptr;
ProcessUtility_hook_type next_process_utility = nullptr;
object_access_hook_type next_object_access = nullptr;

void at_transaction_event(XactEvent event, void* /*unused*/) {
  const bool is_early = event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE ||
                        event == XACT_EVENT_PARALLEL_PRE_COMMIT;
  batching_is_open = !is_early;
  if (is_early) {
    from_server(flush_all_pending);
  } else {
    discard_all_pending();
  }
}

void at_subtransaction_event(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
                             void* /*unused*/) {
  if (event == SUBXACT_EVENT_COMMIT_SUB) commit_pending_subtransaction(own, parent);
  if (event == SUBXACT_EVENT_ABORT_SUB) abort_pending_subtransaction(own);
}

// Parallel workers cannot see this process's memory, and may read any index through a function.
void executor_start(QueryDesc* query, int flags) {
  if (query->plannedstmt->parallelModeNeeded) from_server(flush_all_pending);
  (next_executor_start != nullptr ? next_executor_start : standard_ExecutorStart)(query, flags);
}

// Other statements may copy an index's file (SET TABLESPACE), pass it to another index (ALTER TYPE)
// or start workers. Whatever these run goes through the hooks again.
bool leaves_indexes_alone(const Node* statement) {
  switch (nodeTag(statement)) {
    case T_CallStmt:
    case T_ClosePortalStmt:
    case T_CopyStmt:
    case T_DeallocateStmt:
    case T_DeclareCursorStmt:
    case T_DoStmt:
    case T_ExecuteStmt:
    case T_FetchStmt:
    case T_NotifyStmt:
    case T_PrepareStmt:
    case T_TransactionStmt:
    case T_VariableSetStmt:
    case T_VariableShowStmt:
      return true;
    default:
      return false;
  }
}

void process_utility(PlannedStmt* statement, const char* text, bool read_only_tree,
                     ProcessUtilityContext context, ParamListInfo parameters,
                     QueryEnvironment* environment, DestReceiver* destination,
                     QueryCompletion* completion) {
  if (!leaves_indexes_alone(statement->utilityStmt)) from_server(flush_all_pending);
  (next_process_utility != nullptr ? next_process_utility : standard_ProcessUtility)(
      statement, text, read_only_tree, context, parameters, environment, destination, completion);
}

// For rows that an event trigger adds within the statement that drops or replaces the index.
void object_access(ObjectAccessType access, Oid catalog, Oid object, int column, void* argument) {
  if (next_object_access != nullptr) next_object_access(access, catalog, object, column, argument);
  if (access == OAT_DROP && catalog == RelationRelationId) {
    from_server([&] { flush_pending(object); });
  }
}

}  // namespace

void install_batching() {
  DefineCustomIntVariable("rtreebulk.batch_memory",
                          "Memory for inserted rows that wait to enter rtreebulk indexes together.",
                          "The limit is for all indexes that one transaction writes to.",
                          &batch_memory, batch_memory, kLeastBatchMemory, MAX_KILOBYTES,
                          PGC_USERSET, GUC_UNIT_KB, nullptr, nullptr, nullptr);
  RegisterXactCallback(at_transaction_event, nullptr);
  RegisterSubXactCallback(at_subtransaction_event, nullptr);
  next_executor_start = std::exchange(ExecutorStart_hook, executor_start);
  next_process_utility = std::exchange(ProcessUtility_hook, process_utility);
  next_object_access = std::exchange(object_access_hook, object_access);
}

}  // namespace rtreebulk::pg
