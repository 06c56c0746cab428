// Adds the way out to the errors with which the server refuses an index that rtreebulk cannot be.
#include "pg/am/access_method.h"

#include <array>

extern "C" {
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
     "The operator classes are rtreebulk_geometry_ops_2d, rtreebulk_geometry_ops_nd and "
     "rtreebulk_geography_ops, in the extension's schema."},
}};

void add_hint(void* /*unused*/) {
  const int code = geterrcode();
  if (code != ERRCODE_FEATURE_NOT_SUPPORTED && code != ERRCODE_UNDEFINED_OBJECT) return;
  MemoryContext before = MemoryContextSwitchTo(TopMemoryContext);
  ErrorData* error = CopyErrorData();
  MemoryContextSwitchTo(before);
  if (error->message_id != nullptr && strstr(error->message, "rtreebulk") != nullptr) {
    for (const Hint& hint : kHints) {
      if (strstr(error->message_id, hint.refusal) != nullptr) errhint("%s", hint.way_out);
    }
  }
  FreeErrorData(error);
}

}  // namespace

// No hook is in place for the statement that loads the library, so the callback goes to the bottom
// of the error context stack. Nobody pops it there, and the server drops it after an error.
void offer_definition_hints() {
  static ErrorContextCallback hints{nullptr, add_hint, nullptr};
  ErrorContextCallback** place = &error_context_stack;
  while (*place != nullptr && *place != &hints) place = &(*place)->previous;
  *place = &hints;
}

}  // namespace rtreebulk::pg
