#include "text.h"

#include <algorithm>
#include <cmath>

namespace bench {

std::string substitute(std::string_view pattern, std::initializer_list<std::string> values) {
  std::string text;
  for (size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] == '{' && at + 2 < pattern.size() && pattern[at + 2] == '}') {
      const auto position = static_cast<size_t>(pattern[at + 1] - '0');
      if (position < values.size()) {
        text += values.begin()[position];
        at += 2;
        continue;
      }
    }
    text += pattern[at];
  }
  return text;
}

Names split(std::string_view text, char separator) {
  Names parts;
  std::istringstream stream{std::string(text)};
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

std::string join(const Names& parts, std::string_view separator) {
  std::string text;
  for (size_t at = 0; at < parts.size(); ++at) {
    if (at > 0) text += separator;
    text += parts[at];
  }
  return text;
}

bool contains(const Names& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

std::string with_commas(long number) {
  std::string text = std::to_string(number);
  for (size_t at = text.size(); at > 3; at -= 3) text.insert(at - 3, ",");
  return text;
}

std::string rounded(double number) {
  const double size = std::abs(number);
  if (number >= 100 && std::isfinite(number)) return with_commas(std::lround(number));
  std::ostringstream text;
  text.precision(size >= 10 ? 1 : size >= 0.1 ? 2 : size >= 0.01 ? 3 : 4);
  text << std::fixed << number;
  return text.str();
}

}  // namespace bench
