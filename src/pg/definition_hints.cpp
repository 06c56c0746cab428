// Adds the way out to the errors with which the server refuses an index that rtreebulk cannot be.
#include "pg/access_method.h"

extern "C" {
#include "tcop/utility.h"
}

namespace rtreebulk::pg {
namespace {

ProcessUtility_hook_type next_hook = nullptr;

const char* hint_for(const Node* statement) {
  if (!IsA(statement, IndexStmt)) return nullptr;
  const auto* index = reinterpret_cast<const IndexStmt*>(statement);
  if (index->accessMethod == nullptr || strcmp(index->accessMethod, "rtreebulk") != 0) {
    return nullptr;
  }
  if (index->unique) return "To forbid equal boxes, use EXCLUDE USING rtreebulk (... WITH ~=).";
  if (list_length(index->indexParams) > 1 || index->indexIncludingParams != NIL) {
    return "Index the spatial column alone. The planner can combine that index with others.";
  }
  return nullptr;
}

void add_hint(void* hint) {
  if (geterrcode() == ERRCODE_FEATURE_NOT_SUPPORTED) errhint("%s", static_cast<const char*>(hint));
}

void process_utility(PlannedStmt* statement, const char* text, bool read_only_tree,
                     ProcessUtilityContext context, ParamListInfo parameters,
                     QueryEnvironment* environment, DestReceiver* destination,
                     QueryCompletion* completion) {
  const char* hint = hint_for(statement->utilityStmt);
  ErrorContextCallback callback{error_context_stack, add_hint, const_cast<char*>(hint)};
  if (hint != nullptr) error_context_stack = &callback;
  (next_hook != nullptr ? next_hook : standard_ProcessUtility)(
      statement, text, read_only_tree, context, parameters, environment, destination, completion);
  if (hint != nullptr) error_context_stack = callback.previous;
}

}  // namespace

void install_definition_hints() {
  next_hook = ProcessUtility_hook;
  ProcessUtility_hook = process_utility;
}

}  // namespace rtreebulk::pg
