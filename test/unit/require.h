// An assertion that ends the test from any depth, also from inside a callback of the core.
#pragma once

#include <stdexcept>
#include <string>

namespace rtreebulk::test {

[[noreturn]] inline void fail(const char* file, int line, const char* condition) {
  throw std::logic_error(file + (":" + std::to_string(line)) + ": not true: " + condition);
}

}  // namespace rtreebulk::test

#define REQUIRE(...) \
  ((__VA_ARGS__) ? void() : ::rtreebulk::test::fail(__FILE__, __LINE__, #__VA_ARGS__))
