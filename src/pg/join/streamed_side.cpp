// An outer side without an index: its rows are collected as they come.
#include "pg/join/sides.h"

#include "pg/index/keys.h"
#include "pg/join/remote.h"
#include "pg/server/guard.h"

namespace rtreebulk::pg {
namespace {

// A batch ends when memory is full, so it is always held whole.
class StreamedRows final : public Rows {
 public:
  using Rows::is_full;
  using Rows::renumber;
  using Rows::Rows;

  void request(std::span<const uint8_t> /*wanted*/, bool /*with_keys*/) override { asked_ = true; }
  bool next_lot() override { return std::exchange(asked_, false); }
  [[nodiscard]] bool is_scattered() const override { return false; }

  // Calls the server unguarded.
  void add(uint32_t row, const StreamedRow& from) {
    hold(row);
    for (size_t column = 0; column < width(); ++column) {
      set(row, column, from.values[column], from.nulls[column]);
    }
    set_key(row, from.key.value, from.key.isnull);
  }

 private:
  bool asked_ = false;
};

template <int D>
class StreamedSide final : public OuterSide {
 public:
  StreamedSide(RowStream stream, std::vector<ColumnType> types, Relation inner_index)
      : stream_(std::move(stream)),
        inner_index_(inner_index),
        rows_(std::move(types), kilobytes(work_mem) / 2) {}

  Rows& rows() override { return rows_; }
  [[nodiscard]] uint64_t index_pages_read() const override { return 0; }
  [[nodiscard]] uint64_t table_pages_read() const override { return 0; }

  void start(const JoinRule& rule, Unpaired /*unpaired*/) override {
    rule_ = rule;
    ended_ = false;
  }

  bool next_batch(WindowBatch& batch, size_t enough) override {
    rows_.renumber(enough);
    reaches_.resize(enough);
    uint32_t count = 0;
    call_server([&] {
      while (!ended_ && count < enough && !rows_.is_full()) {
        StreamedRow row{};
        ended_ = !stream_(row);
        if (ended_) break;
        reaches_[count] = row.reach.value_or(rule_.reach);
        rows_.add(count++, row);
      }
    });
    batch.reset(rule_, count);
    for (uint32_t row = 0; row < count; ++row) {
      const Datum value = rows_.key(row);
      const Key<D> key = value == 0        ? Key<D>{Shelf::kNull, {}}
                         : rule_.reach > 0 ? origin_of<D>(inner_index_, value)
                                           : key_of<D>(inner_index_, value);
      // A row that reaches beyond the others is paired like one without a box.
      const bool is_boundless = value != 0 && reaches_[row] > std::max(rule_.reach, kShortOfRemote);
      batch.add(is_boundless ? Shelf::kIrregular : key.shelf, key.box, reaches_[row]);
    }
    return count > 0;
  }

 private:
  RowStream stream_;
  Relation inner_index_;
  StreamedRows rows_;
  std::vector<float> reaches_;
  JoinRule rule_;
  bool ended_ = false;
};

}  // namespace

std::unique_ptr<OuterSide> make_outer_side(RowStream stream, std::vector<ColumnType> types,
                                           Relation inner_index) {
  return with_dimensions(call_server([&] { return shape_of(inner_index); }),
                         [&]<int D>() -> std::unique_ptr<OuterSide> {
                           return std::make_unique<StreamedSide<D>>(std::move(stream),
                                                                    std::move(types), inner_index);
                         });
}

}  // namespace rtreebulk::pg
