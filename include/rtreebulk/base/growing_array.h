// An array for large batches of entries. It grows by realloc(), which remaps a large block where
// std::vector would hold the old and the new copy at once and break the memory limit.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <cstring>
#include <new>
#include <span>
#include <type_traits>

namespace rtreebulk {

// realloc() that throws, and asks for huge pages for a large block.
void* regrow(void* memory, size_t bytes);

template <class T>
class GrowingArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  GrowingArray() = default;
  ~GrowingArray() { std::free(data_); }
  GrowingArray(const GrowingArray&) = delete;
  GrowingArray& operator=(const GrowingArray&) = delete;

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] size_t capacity() const { return capacity_; }
  [[nodiscard]] bool full() const { return size_ == capacity_; }
  [[nodiscard]] std::span<T> items() const { return {data_, size_}; }
  // The capacity to ask for when the array is full.
  [[nodiscard]] size_t next_capacity() const { return capacity_ + capacity_ / 4 + 8; }

  void reserve(size_t capacity) {
    if (capacity <= capacity_) return;
    data_ = static_cast<T*>(regrow(data_, capacity * sizeof(T)));
    capacity_ = capacity;
  }

  // The array must not be full.
  void push_back(const T& item) { data_[size_++] = item; }

  // Adds `count` items without values, within the capacity.
  std::span<T> extend(size_t count) {
    size_ += count;
    return items().last(count);
  }

  // Makes the array `count` items without values.
  std::span<T> scratch(size_t count) {
    if (count > capacity_) release();
    reserve(count);
    size_ = count;
    return items();
  }

  void clear() { size_ = 0; }

  void erase(size_t first, size_t count) {
    size_ -= count;
    if (size_ > first)
      std::memmove(data_ + first, data_ + first + count, (size_ - first) * sizeof(T));
  }

  void release() {
    std::free(data_);
    data_ = nullptr;
    size_ = capacity_ = 0;
  }

 private:
  T* data_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
};

}  // namespace rtreebulk
