// Building SQL and messages from patterns.
#pragma once

#include <initializer_list>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

namespace bench {

using Names = std::vector<std::string>;

std::string substitute(std::string_view pattern, std::initializer_list<std::string> values);

template <typename T>
std::string to_text(const T& value) {
  std::ostringstream text;
  text << value;
  return text.str();
}

// Replaces {0} to {9} in the pattern with the arguments.
template <typename... Arguments>
std::string expand(std::string_view pattern, const Arguments&... arguments) {
  return substitute(pattern, {to_text(arguments)...});
}

Names split(std::string_view text, char separator);
std::string join(const Names& parts, std::string_view separator);
bool contains(const Names& names, std::string_view name);

// 1234567 becomes "1,234,567".
std::string with_commas(long number);

// Three significant digits, without an exponent.
std::string rounded(double number);

}  // namespace bench
