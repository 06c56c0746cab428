#include "pg/server/guard.h"

#include <array>
#include <new>

#include "rtreebulk/base/errors.h"

extern "C" {
#include "utils/lsyscache.h"
}

namespace rtreebulk::pg {
namespace {

bool in_flight = false;

// The exception must be gone before the server longjmps, and copying it must not fail.
struct Noted {
  enum class Kind : uint8_t { kPlain, kCorrupt, kUnknownFormat } kind;
  int sqlstate;
  uint32_t block;
  std::array<char, 1024> message;
  std::array<char, 1024> detail;
  std::array<char, 1024> hint;
} noted;

void note(Noted::Kind kind, int sqlstate, const char* message, const char* detail = "",
          const char* hint = "") {
  noted.kind = kind;
  noted.sqlstate = sqlstate;
  strlcpy(noted.message.data(), message, noted.message.size());
  strlcpy(noted.detail.data(), detail, noted.detail.size());
  strlcpy(noted.hint.data(), hint, noted.hint.size());
}

const char* name_of_index_in_use() {
  const char* name = get_rel_name(index_in_use);
  return name != nullptr ? name : "?";
}

}  // namespace

bool server_error_in_flight() { return in_flight; }

void guard_detail::run(void (*call)(void*), void* argument) {
  PG_TRY();
  { call(argument); }
  PG_CATCH();
  { in_flight = true; }
  PG_END_TRY();
  if (in_flight) throw ServerError();
}

void guard_detail::note_current_exception() noexcept {
  using enum Noted::Kind;
  try {
    throw;
  } catch (const ServerError&) {
    return;
  } catch (const SqlError& error) {
    note(kPlain, error.sqlstate, error.message.c_str(), error.detail.c_str(), error.hint.c_str());
  } catch (const CorruptIndex& error) {
    note(kCorrupt, ERRCODE_INDEX_CORRUPTED, "", error.what(), "Please REINDEX it.");
    noted.block = number(error.block());
  } catch (const UnknownFormat& error) {
    note(kUnknownFormat, ERRCODE_INDEX_CORRUPTED, "", error.what(),
         "Install the release of rtreebulk that wrote the index, or REINDEX it.");
  } catch (const std::bad_alloc&) {
    note(kPlain, ERRCODE_OUT_OF_MEMORY, "out of memory", "rtreebulk failed to allocate memory.");
  } catch (const std::exception& error) {
    note(kPlain, ERRCODE_INTERNAL_ERROR, "unexpected failure in rtreebulk", error.what());
  } catch (...) {
    note(kPlain, ERRCODE_INTERNAL_ERROR, "unexpected failure in rtreebulk");
  }
}

void guard_detail::raise_noted() {
  if (std::exchange(in_flight, false)) PG_RE_THROW();
  if (noted.kind == Noted::Kind::kCorrupt) {
    snprintf(noted.message.data(), noted.message.size(), "index \"%s\" is corrupted at block %u",
             name_of_index_in_use(), noted.block);
  } else if (noted.kind == Noted::Kind::kUnknownFormat) {
    snprintf(noted.message.data(), noted.message.size(),
             "index \"%s\" has an unknown format version", name_of_index_in_use());
  }
  ereport(ERROR, errcode(noted.sqlstate), errmsg_internal("%s", noted.message.data()),
          noted.detail[0] != '\0' ? errdetail_internal("%s", noted.detail.data()) : 0,
          noted.hint[0] != '\0' ? errhint("%s", noted.hint.data()) : 0);
  pg_unreachable();
}

}  // namespace rtreebulk::pg
