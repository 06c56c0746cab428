// Adds the way out to the errors with which the server refuses an index that rtreebulk cannot be.
#include "pg/am/access_method.h"

#include <array>
#include <utility>

extern "C" {
#include "access/xact.h"
#include "tcop/utility.h"
#include "utils/memutils.h"
}

namespace rtreebulk::pg {
namespace {

struct Hint {
  const char* refusal;  // Part of the server's untranslated message.
  const char* way_out;
};

constexpr std::array<Hint, 5> kHints{{
    {"unique indexes",
     "Use a B-tree to forbid equal values, or EXCLUDE USING rtreebulk (... WITH &&) to forbid "
     "boxes that overlap."},
    {"has no default operator class",
     "Beside one geometry or geography, keys can be numbers, booleans, dates, timestamps, UUIDs, "
     "enums, texts and ranges. Index an expression of such a type, or use GiST. If the type "
     "is listed here, run ALTER EXTENSION rtreebulk UPDATE."},
    {"ASC/DESC options", "Leave the order out. Use ORDER BY ... <-> ... in the query."},
    {"NULLS FIRST/LAST options", "Leave the order out."},
    {"does not exist for access method",
     "Leave the class out to get the type's default one. The spatial classes are "
     "rtreebulk_geometry_ops_2d, rtreebulk_geometry_ops_nd and "
     "rtreebulk_geography_ops, in the extension's schema."},
}};

void add_hint(void* /*unused*/) {
  const int code = geterrcode();
  if (code != ERRCODE_FEATURE_NOT_SUPPORTED && code != ERRCODE_UNDEFINED_OBJECT) return;
  // FreeErrorData() does not free all of a copy.
  MemoryContext copy = AllocSetContextCreate(ErrorContext, "rtreebulk hint", ALLOCSET_SMALL_SIZES);
  MemoryContext before = MemoryContextSwitchTo(copy);
  const ErrorData* error = CopyErrorData();
  MemoryContextSwitchTo(before);
  if (error->message_id != nullptr && strstr(error->message, "rtreebulk") != nullptr) {
    for (const Hint& hint : kHints) {
      if (strstr(error->message_id, hint.refusal) != nullptr) errhint("%s", hint.way_out);
    }
  }
  MemoryContextDelete(copy);
}

ProcessUtility_hook_type next_process_utility = nullptr;

// CREATE TABLE runs its constraints as statements of their own.
void process_utility(PlannedStmt* statement, const char* text, bool read_only_tree,
                     ProcessUtilityContext context, ParamListInfo parameters,
                     QueryEnvironment* environment, DestReceiver* destination,
                     QueryCompletion* completion) {
  const bool may_define_index =
      IsA(statement->utilityStmt, IndexStmt) || IsA(statement->utilityStmt, AlterTableStmt);
  ErrorContextCallback hints{error_context_stack, add_hint, nullptr};
  if (may_define_index) error_context_stack = &hints;
  (next_process_utility != nullptr ? next_process_utility : standard_ProcessUtility)(
      statement, text, read_only_tree, context, parameters, environment, destination, completion);
  if (may_define_index) error_context_stack = hints.previous;
}

// No hook is in place for the statement that loads the library. Its callback goes to the bottom of
// the stack, where no other frame's end concerns it, until the end of that transaction.
ErrorContextCallback first_hints{nullptr, add_hint, nullptr};
bool is_first_transaction = true;

ErrorContextCallback*& place_of_first_hints() {
  ErrorContextCallback** place = &error_context_stack;
  while (*place != nullptr && *place != &first_hints) place = &(*place)->previous;
  return *place;
}

// A PG_TRY that spans a procedure's COMMIT brings the callback back, so this looks every time.
void withdraw_first_hints(XactEvent /*event*/, void* /*unused*/) {
  is_first_transaction = false;
  place_of_first_hints() = nullptr;
}

}  // namespace

void install_definition_hints() {
  next_process_utility = std::exchange(ProcessUtility_hook, process_utility);
  RegisterXactCallback(withdraw_first_hints, nullptr);
}

void offer_definition_hints() {
  if (is_first_transaction) place_of_first_hints() = &first_hints;
}

}  // namespace rtreebulk::pg
