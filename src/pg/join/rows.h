// The rows that one side of a join has in memory. They are numbered from 0.
#pragma once

#include "pg/server/compat.h"

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rtreebulk/base/assertion.h"

namespace rtreebulk::pg {

struct ColumnType {
  int16 length;
  bool by_value;
};

// A row has some columns, and may have a key: its spatial value, in the form that PostGIS reads
// fastest. Functions that copy a value call the server unguarded; the other ones may throw.
class Rows {
 public:
  // `bytes` is for the rows and for what the join needs beside them.
  Rows(std::vector<ColumnType> types, size_t bytes);
  virtual ~Rows() = default;

  // Asks for the rows that are flagged. Each next_lot() then holds as many as fit, perhaps in place
  // of others, and says false once all have been held. The first call never says false.
  virtual void request(std::span<const uint8_t> wanted, bool with_keys) = 0;
  virtual bool next_lot() = 0;
  // Whether larger requests would take fewer page reads for each row.
  [[nodiscard]] virtual bool is_scattered() const = 0;

  [[nodiscard]] size_t width() const { return width_; }
  [[nodiscard]] bool is_held(uint32_t row) const { return states_[row] == State::kHeld; }
  [[nodiscard]] const Datum* values(uint32_t row) const { return values_.data() + row * width(); }
  [[nodiscard]] const uint8_t* nulls(uint32_t row) const { return nulls_.data() + row * width(); }
  // Zero for NULL.
  [[nodiscard]] Datum key(uint32_t row) const { return keys_[row]; }
  // The unpacked size of the row's key or, if it has none, of its largest value.
  [[nodiscard]] uint32_t bulk(uint32_t row) const { return bulks_[row]; }
  // No held row has more.
  [[nodiscard]] uint32_t largest_bulk() const { return largest_bulk_; }
  void copy_to(uint32_t row, Datum* to_values, bool* to_nulls) const {
    RTREEBULK_ASSERT(is_held(row));
    for (size_t column = 0; column < width(); ++column) {
      to_values[column] = values(row)[column];
      to_nulls[column] = nulls(row)[column] != 0;
    }
  }

  void set_key(uint32_t row, Datum value, bool isnull);
  // The row takes no part in the join.
  void reject(uint32_t row) { states_[row] = State::kRejected; }

  // How many rows like the recent ones fit, if the join needs `overhead` more bytes for each.
  [[nodiscard]] size_t capacity(size_t overhead) const;
  [[nodiscard]] double mean_key_bytes() const {
    return static_cast<double>(key_bytes_) / static_cast<double>(std::max<size_t>(1, keys_set_));
  }

 protected:
  enum class State : uint8_t { kAbsent, kHeld, kRejected };

  // Starts anew with `count` absent rows.
  void renumber(size_t count);
  // Held rows become absent.
  void evict();
  [[nodiscard]] bool is_absent(uint32_t row) const { return states_[row] == State::kAbsent; }
  [[nodiscard]] bool is_full() const { return used_ >= bytes_ / 2; }

  void hold(uint32_t row) {
    states_[row] = State::kHeld;
    bulks_[row] = 0;
    ++held_;
  }
  // As set_key(), but a compressed value stays so until unpack_key(), in case the row is rejected.
  void set_packed_key(uint32_t row, Datum value, bool isnull);
  void unpack_key(uint32_t row);
  void set(uint32_t row, size_t column, Datum value, bool isnull) {
    RTREEBULK_ASSERT(is_held(row) && column < width());
    const ColumnType type = types_[column];
    values_[row * width() + column] = isnull || type.by_value ? value : copy(row, value, type);
    nulls_[row * width() + column] = isnull ? 1 : 0;
  }

 private:
  Datum copy(uint32_t row, Datum value, ColumnType type);
  void set_bulk(uint32_t row, size_t bytes) {
    bulks_[row] = static_cast<uint32_t>(bytes);
    largest_bulk_ = std::max(largest_bulk_, bulks_[row]);
  }
  char* allocate(size_t size);
  void release_values();

  std::vector<ColumnType> types_;
  size_t width_ = types_.size();
  size_t bytes_;
  std::vector<State> states_;
  std::vector<Datum> values_;
  std::vector<uint8_t> nulls_;
  std::vector<Datum> keys_;
  std::vector<uint32_t> bulks_;
  uint32_t largest_bulk_ = 0;

  MemoryContext memory_;  // A child of the context in which the rows were made.
  char* free_ = nullptr;
  size_t free_bytes_ = 0;
  size_t used_ = 0;
  size_t held_ = 0;
  size_t earlier_bytes_per_row_ = 0;
  size_t key_bytes_ = 0;
  size_t keys_set_ = 0;
};

}  // namespace rtreebulk::pg
