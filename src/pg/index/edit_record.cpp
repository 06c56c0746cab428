#include "pg/index/edit_record.h"

#include <array>

extern "C" {
#include "access/rmgr.h"
#include "access/xloginsert.h"
#include "storage/bufmgr.h"
}

namespace rtreebulk::pg {
namespace {

constexpr size_t kContents = MAXALIGN(SizeOfPageHeaderData);

// Changes one page, and notes each stretch as replay wants it: its offset, its size and its bytes.
class Delta {
 public:
  void apply(Page page, const PageEdit& edit) {
    auto* header = reinterpret_cast<PageHeader>(page);
    const size_t lower = header->pd_lower;
    const size_t grown = kContents + edit.grow_to;
    if (lower >= kContents && grown > lower) {
      memset(page + lower, 0, grown - lower);
      note(page, lower, grown - lower);
      header->pd_lower = grown;
      note(page, offsetof(PageHeaderData, pd_lower), sizeof header->pd_lower);
    }
    for (const PageEdit::Piece& piece : edit.pieces()) {
      memcpy(page + kContents + piece.offset, piece.bytes.data(), piece.size);
      note(page, kContents + piece.offset, piece.size);
    }
  }

  void register_as(uint8 block_id, Buffer buffer) {
    XLogRegisterBuffer(block_id, buffer, REGBUF_STANDARD);
    XLogRegisterBufData(block_id, bytes_.data(), static_cast<uint16>(size_));
  }

 private:
  void note(const char* page, size_t offset, size_t size) {
    const std::array place{static_cast<OffsetNumber>(offset), static_cast<OffsetNumber>(size)};
    memcpy(&bytes_[size_], place.data(), sizeof place);
    memcpy(&bytes_[size_ + sizeof place], page + offset, size);
    size_ += sizeof place + size;
  }

  std::array<char, BLCKSZ + PageEdit::kMostPieces * sizeof(PageEdit::Piece)> bytes_;
  size_t size_ = 0;
};

}  // namespace

void apply_edits(Relation index, std::span<const PageStore::Edit> edits) {
  std::array<Delta, 2> deltas;
  if (edits.size() > deltas.size()) elog(ERROR, "too many pages for one edit");
  const bool logged = RelationNeedsWAL(index);
  if (logged) XLogBeginInsert();
  START_CRIT_SECTION();
  for (size_t i = 0; i < edits.size(); ++i) {
    const Buffer buffer = edits[i].page.id;
    deltas[i].apply(BufferGetPage(buffer), *edits[i].edit);
    MarkBufferDirty(buffer);
    if (logged) deltas[i].register_as(static_cast<uint8>(i), buffer);
  }
  if (logged) {
    const XLogRecPtr position = XLogInsert(RM_GENERIC_ID, 0);
    for (const PageStore::Edit& edit : edits) PageSetLSN(BufferGetPage(edit.page.id), position);
  }
  END_CRIT_SECTION();
}

}  // namespace rtreebulk::pg
