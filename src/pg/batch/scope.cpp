#include "pg/batch/scope.h"

#include "pg/batch/pending.h"
#include "pg/server/guard.h"

extern "C" {
#include "access/xact.h"
#include "commands/portalcmds.h"
#include "replication/logicalworker.h"
#include "replication/worker_internal.h"
#include "tcop/pquery.h"
#include "utils/backend_status.h"
#include "utils/portal.h"
}

namespace rtreebulk::pg {
namespace {

// No statement ends a pipeline or a string of several statements, so statement_timeout cannot cover
// their last write. This keeps it short.
constexpr size_t kMostBytesWithoutCommitStatement = size_t{1} << 20;

// A hidden, empty portal. A commit or PREPARE drops it after the deferred triggers and before any
// callback, in every kind of process. That is too late for one that is made in a callback, and the
// server does not tell when those run: so it counts only with proof that they have not begun.
Portal guard = nullptr;

void drop_guard(Portal /*portal*/) {
  if (IsTransactionState()) from_server(flush_all_pending);
  guard = nullptr;
}

void place_guard() {
  if (guard != nullptr) return;
  Portal portal = CreatePortal("<rtreebulk batch>", true, true);
  // It must outlive the current subtransaction.
  ResourceOwnerDelete(std::exchange(portal->resowner, nullptr));
  portal->createSubid = portal->activeSubid = TopSubTransactionId;
  portal->createLevel = 1;
  portal->status = PORTAL_DONE;  // One that is not yet set up cannot be dropped.
  portal->visible = false;
  portal->cleanup = drop_guard;
  guard = portal;
}

// No statement starts in a commit callback. To an apply worker, each change is a statement.
bool guard_is_from_earlier_statement() {
  return guard != nullptr && guard->creation_time != GetCurrentStatementStartTimestamp();
}

bool copies_subscribed_table() {
  return MyBEEntry->st_progress_command == PROGRESS_COMMAND_COPY &&
         MyBEEntry->st_progress_command_target == MyLogicalRepWorker->relid;
}

// SPI gives every portal a name.
bool is_from_client(Portal portal) { return portal != nullptr && portal->name[0] == '\0'; }

// The server tells the two kinds of block apart only in which of them it lets us end.
bool is_in_explicit_block() {
  if (!IsTransactionBlock()) return false;
  EndImplicitTransactionBlock();
  if (IsTransactionBlock()) return true;
  BeginImplicitTransactionBlock();
  return false;
}

bool more_statements_may_follow() {
  return is_in_explicit_block() ||
         ((IsTransactionBlock() || (MyXactFlags & XACT_FLAGS_PIPELINING) != 0) &&
          pending_bytes() < kMostBytesWithoutCommitStatement);
}

// Lets entries wait until the transaction ends, if it can. `statement` may be null.
bool wait_for_transaction(Portal statement) {
  if (IsLogicalWorker()) {
    place_guard();
    return guard_is_from_earlier_statement() || copies_subscribed_table();
  }
  if (!more_statements_may_follow()) return false;
  if (statement != nullptr) place_guard();
  return is_from_client(statement) || guard_is_from_earlier_statement();
}

void end_statement(Portal portal) {
  portal->cleanup = PortalCleanup;
  PortalCleanup(portal);
  if (portal->status == PORTAL_FAILED || !IsTransactionState() || pending_bytes() == 0) return;
  if (wait_for_transaction(portal)) return;
  // On an error the server marks the portal as failed, which one that is done cannot become.
  const PortalStatus status = portal->status;
  if (status == PORTAL_DONE) portal->status = PORTAL_ACTIVE;
  from_server(flush_all_pending);
  portal->status = status;
}

// The client's portal if it is running, or else the innermost. Null if a procedure's COMMIT is
// under way: that takes the portal's snapshot, which the next statement brings back, and then its
// resource owner.
Portal running_statement() {
  Portal portal = ActivePortal;
  if (portal == nullptr) return nullptr;
  if (!is_from_client(portal)) {
    Portal clients = GetPortalByName("");
    if (clients != nullptr && clients->status == PORTAL_ACTIVE) portal = clients;
  }
  const bool is_committing = portal->resowner == nullptr && portal->portalSnapshot == nullptr;
  return portal->status == PORTAL_ACTIVE && !is_committing ? portal : nullptr;
}

// Lets entries wait until the statement ends or commits, if it can.
bool wait_for_statement(Portal portal) {
  if (portal->cleanup != end_statement) {
    // A procedure's ROLLBACK takes the clean-up function away, which then has nothing left to do.
    const bool is_ordinary = portal->cleanup == PortalCleanup || portal->cleanup == nullptr;
    if (!is_ordinary || portal->stmts == NIL) return false;
    const Node* utility = static_cast<PlannedStmt*>(linitial(portal->stmts))->utilityStmt;
    if (utility != nullptr && !leaves_indexes_alone(utility)) return false;
    portal->cleanup = end_statement;
  }
  place_guard();
  return true;
}

}  // namespace

bool leaves_indexes_alone(const Node* statement) {
  switch (nodeTag(statement)) {
    case T_CallStmt:
    case T_ClosePortalStmt:
    case T_CopyStmt:
    case T_DeallocateStmt:
    case T_DeclareCursorStmt:
    case T_DoStmt:
    case T_ExecuteStmt:
    case T_ExplainStmt:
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

bool new_entry_may_wait() {
  if (current_frame != Frame::kNone) return current_frame == Frame::kQuery;
  Portal statement = running_statement();
  if (statement != nullptr) return wait_for_statement(statement);
  return IsLogicalWorker() && wait_for_transaction(nullptr);
}

void leave_query(const char* source_text) {
  if (current_frame == Frame::kQuery || pending_bytes() == 0) return;
  if (current_frame == Frame::kNone) {
    Portal statement = running_statement();
    const bool is_nested = statement != nullptr && statement->sourceText != source_text;
    if (is_nested ? wait_for_statement(statement) : wait_for_transaction(statement)) return;
  }
  from_server(flush_all_pending);
}

}  // namespace rtreebulk::pg
