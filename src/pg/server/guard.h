// The two crossings between the server's errors, which longjmp, and C++ exceptions.
//
// Code that the server calls runs its C++ inside from_server(). Where an object with a destructor
// is alive, a call that may raise an error goes inside call_server(). A function that holds only
// plain values and is called straight from the server, or from inside call_server(), needs neither.
#pragma once

#include "pg/server/compat.h"

#include <exception>
#include <string>
#include <type_traits>
#include <utility>

namespace rtreebulk::pg {

// A server error on its way through C++ frames. The error itself stays on the server's error stack
// and is thrown again as it is. Never swallow this: the server's state is sound only after an
// abort.
struct ServerError {};

// While this is true, destructors must leave locks, pins and files to the abort.
bool server_error_in_flight();

// An error for the user, raised from C++.
struct SqlError {
  int sqlstate;
  std::string message;
  std::string detail{};
  std::string hint{};
};

// Names the index in reports of damage. The page store calls it on every access.
inline Oid index_in_use = InvalidOid;

namespace guard_detail {
void run(void (*call)(void*), void* argument);
void note_current_exception() noexcept;
[[noreturn]] void raise_noted();
}  // namespace guard_detail

// `call` must not throw, and must hold no object with a destructor.
template <class Call>
auto call_server(Call call) {
  using Result = std::invoke_result_t<Call>;
  if constexpr (std::is_void_v<Result>) {
    guard_detail::run([](void* argument) { (*static_cast<Call*>(argument))(); }, &call);
  } else {
    Result result{};
    call_server([&] { result = call(); });
    return result;
  }
}

template <class Body>
auto from_server(Body&& body) {
  try {
    return body();
  } catch (...) {
    guard_detail::note_current_exception();
  }
  guard_detail::raise_noted();
}

// Hands a C++ object to a memory context, which deletes it when it is reset, also on an abort. The
// object's destructor must not call the server.
template <class T>
T* owned_by(MemoryContext context, std::unique_ptr<T> object) {
  auto* callback = static_cast<MemoryContextCallback*>(
      call_server([&] { return MemoryContextAlloc(context, sizeof(MemoryContextCallback)); }));
  callback->func = [](void* owned) { delete static_cast<T*>(owned); };
  callback->arg = object.get();
  MemoryContextRegisterResetCallback(context, callback);
  return object.release();
}

}  // namespace rtreebulk::pg
