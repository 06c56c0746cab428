// Small helpers for the server's expression trees and lists.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

// The arguments of an operator or of a function. NIL for any other expression.
inline List* arguments_of(Expr* clause) {
  if (IsA(clause, OpExpr)) return reinterpret_cast<OpExpr*>(clause)->args;
  return IsA(clause, FuncExpr) ? reinterpret_cast<FuncExpr*>(clause)->args : NIL;
}

// A domain's value is its base type's.
inline Expr* without_relabeling(Expr* value) {
  while (IsA(value, RelabelType)) value = reinterpret_cast<RelabelType*>(value)->arg;
  return value;
}

// For range-based loops over a server list of pointers.
template <class T>
class Each {
 public:
  struct Iterator {
    const ListCell* cell;
    T* operator*() const { return static_cast<T*>(cell->ptr_value); }
    void operator++() { ++cell; }
    bool operator==(const Iterator&) const = default;
  };

  // The list must not change during the loop.
  explicit Each(const List* list) : list_(list) {}
  [[nodiscard]] Iterator begin() const { return {list_head(list_)}; }
  [[nodiscard]] Iterator end() const { return {list_head(list_) + list_length(list_)}; }

 private:
  const List* list_;
};

}  // namespace rtreebulk::pg
