// Lets the code that runs a statement see each entry that the executor hands to an index.
#pragma once

#include "pg/server/compat.h"

#include <utility>

namespace rtreebulk::pg {

// Lives on the stack. A trigger may start another watch, and only the innermost one is told.
class EntryWatch {
 public:
  EntryWatch(const EntryWatch&) = delete;
  EntryWatch& operator=(const EntryWatch&) = delete;

  // Calls the server unguarded.
  static void notify(Relation index) {
    if (current_ != nullptr) current_->on_entry(index);
  }

 protected:
  EntryWatch() : outer_(std::exchange(current_, this)) {}
  ~EntryWatch() { current_ = outer_; }

 private:
  virtual void on_entry(Relation index) = 0;

  static inline EntryWatch* current_ = nullptr;
  EntryWatch* outer_;
};

}  // namespace rtreebulk::pg
