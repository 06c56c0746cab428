#include "pg/server/temp_file.h"

#include "pg/server/guard.h"

extern "C" {
#include "commands/tablespace.h"
#include "utils/wait_event.h"
}

namespace rtreebulk::pg {
namespace {

// Repeats transfer(bytes, count, offset) until all bytes are through, in pieces that keep a cancel
// prompt.
template <class Transfer>
void transfer_all(File file, uint64_t offset, char* bytes, size_t count, const char* verb,
                  Transfer transfer) {
  constexpr size_t kPiece = size_t{4} << 20;
  call_server([&] {
    for (size_t done = 0; done < count;) {
      CHECK_FOR_INTERRUPTS();
      errno = EIO;
      const auto moved = transfer(bytes + done, static_cast<int>(std::min(kPiece, count - done)),
                                  static_cast<off_t>(offset + done));
      if (moved <= 0) {
        ereport(ERROR, errcode_for_file_access(),
                errmsg("could not %s temporary file \"%s\": %m", verb, FilePathName(file)));
      }
      done += moved;
    }
  });
}

}  // namespace

TempFile::~TempFile() {
  if (!server_error_in_flight()) FileClose(file_);
}

std::unique_ptr<SpillFile> TempFile::create() {
  return std::make_unique<TempFile>(call_server([] {
    PrepareTempTablespaces();
    return OpenTemporaryFile(false);
  }));
}

uint64_t TempFile::append(std::span<const std::byte> bytes) {
  auto* first = reinterpret_cast<char*>(const_cast<std::byte*>(bytes.data()));
  transfer_all(file_, size_, first, bytes.size(), "write to", [&](char* at, int count, off_t to) {
    return FileWrite(file_, at, count, to, WAIT_EVENT_BUFFILE_WRITE);
  });
  return std::exchange(size_, size_ + bytes.size());
}

void TempFile::read(uint64_t offset, std::span<std::byte> bytes) {
  transfer_all(file_, offset, reinterpret_cast<char*>(bytes.data()), bytes.size(), "read from",
               [&](char* at, int count, off_t from) {
                 return FileRead(file_, at, count, from, WAIT_EVENT_BUFFILE_READ);
               });
}

}  // namespace rtreebulk::pg
