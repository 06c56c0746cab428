// The hooks through which we see scopes begin and end, and the other moments at which waiting
// entries must be written or dropped.
#include "pg/batch/pending.h"
#include "pg/batch/scope.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/xact.h"
#include "catalog/objectaccess.h"
#include "executor/executor.h"
#include "tcop/utility.h"
}

namespace rtreebulk::pg {
namespace {

ExecutorRun_hook_type next_executor_run = nullptr;
ExecutorFinish_hook_type next_executor_finish = nullptr;
ProcessUtility_hook_type next_process_utility = nullptr;
object_access_hook_type next_object_access = nullptr;

// Something is left before a commit only if another extension commits in the middle of a query.
void at_transaction_event(XactEvent event, void* /*unused*/) {
  if (event == XACT_EVENT_PRE_COMMIT || event == XACT_EVENT_PRE_PREPARE ||
      event == XACT_EVENT_PARALLEL_PRE_COMMIT) {
    from_server(flush_all_pending);
    return;
  }
  const bool has_lost_entries =
      pending_bytes() != 0 && event != XACT_EVENT_ABORT && event != XACT_EVENT_PARALLEL_ABORT;
  discard_all_pending();
  if (has_lost_entries) {
    ereport(WARNING, errcode(ERRCODE_INDEX_CORRUPTED),
            errmsg("rows were committed that are missing from an rtreebulk index"),
            errhint("Find the index with rtree_check(index, true), and REINDEX it."));
  }
}

void at_subtransaction_event(SubXactEvent event, SubTransactionId own, SubTransactionId parent,
                             void* /*unused*/) {
  if (event == SUBXACT_EVENT_COMMIT_SUB) commit_pending_subtransaction(own, parent);
  if (event == SUBXACT_EVENT_ABORT_SUB) abort_pending_subtransaction(own);
}

template <class Call>
void in_frame(Frame frame, const Call& call) {
  const Frame outer = std::exchange(current_frame, frame);
  PG_TRY();
  { call(); }
  PG_FINALLY();
  { current_frame = outer; }
  PG_END_TRY();
}

// Its further arguments differ between server versions.
template <class... Rest>
void executor_run(QueryDesc* query, Rest... rest) {
  // Parallel workers cannot see this process's memory, and may read any index through a function.
  if (query->plannedstmt->parallelModeNeeded) from_server(flush_all_pending);
  in_frame(Frame::kQuery, [&] { next_executor_run(query, rest...); });
  leave_query(query->sourceText);
}

void executor_finish(QueryDesc* query) {
  in_frame(Frame::kQuery, [&] { next_executor_finish(query); });
  leave_query(query->sourceText);
}

bool asks_to_commit(const Node* statement) {
  if (!IsA(statement, TransactionStmt)) return false;
  const TransactionStmtKind kind = reinterpret_cast<const TransactionStmt*>(statement)->kind;
  return kind == TRANS_STMT_COMMIT || kind == TRANS_STMT_PREPARE;
}

void process_utility(PlannedStmt* planned, const char* text, bool read_only_tree,
                     ProcessUtilityContext context, ParamListInfo parameters,
                     QueryEnvironment* environment, DestReceiver* destination,
                     QueryCompletion* completion) {
  const auto run = [&] {
    next_process_utility(planned, text, read_only_tree, context, parameters, environment,
                         destination, completion);
  };
  const Node* statement = planned->utilityStmt;
  if (!leaves_indexes_alone(statement)) {
    from_server(flush_all_pending);
    in_frame(Frame::kCommand, run);
  } else if (IsA(statement, CopyStmt)) {
    in_frame(Frame::kQuery, run);
    leave_query(text);
  } else if (asks_to_commit(statement)) {
    // The statement only marks the block as ended. An error from now on ends the transaction, as
    // clients expect of a failed COMMIT, and statement_timeout still applies.
    run();
    if (IsTransactionState()) from_server(flush_all_pending);
  } else {
    run();
  }
}

// A function can drop an index without a statement, and the drop may be rolled back.
void object_access(ObjectAccessType access, Oid catalog, Oid object, int column, void* argument) {
  if (next_object_access != nullptr) next_object_access(access, catalog, object, column, argument);
  if (access == OAT_DROP && catalog == RelationRelationId) {
    from_server([&] { flush_pending(object); });
  }
}

// Sets a hook, and returns what it must call in turn.
template <class Hook>
Hook wrap(Hook& hook, std::type_identity_t<Hook> ours, Hook standard) {
  const Hook before = std::exchange(hook, ours);
  return before != nullptr ? before : standard;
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
  next_executor_run = wrap(ExecutorRun_hook, executor_run, standard_ExecutorRun);
  next_executor_finish = wrap(ExecutorFinish_hook, executor_finish, standard_ExecutorFinish);
  next_process_utility = wrap(ProcessUtility_hook, process_utility, standard_ProcessUtility);
  next_object_access = std::exchange(object_access_hook, object_access);
}

}  // namespace rtreebulk::pg
