// The core's spill files on the server's temporary files, which count against temp_file_limit and
// go away on an abort.
#pragma once

#include "pg/server/compat.h"

#include <memory>

#include "rtreebulk/build/build.h"

extern "C" {
#include "storage/fd.h"
}

namespace rtreebulk::pg {

// A local variable, not state that outlives the call: its destructor calls the server.
class TempFile final : public SpillFile {
 public:
  // Takes over an open file, to append to from its start or to read.
  explicit TempFile(File file) : file_(file) {}
  ~TempFile() override;
  TempFile(const TempFile&) = delete;
  TempFile& operator=(const TempFile&) = delete;

  static std::unique_ptr<SpillFile> create();

  uint64_t append(std::span<const std::byte> bytes) override;
  void read(uint64_t offset, std::span<std::byte> bytes) override;

 private:
  File file_;
  uint64_t size_ = 0;
};

}  // namespace rtreebulk::pg
