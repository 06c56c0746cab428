#include "process.h"

#include <cstdio>
#include <stdexcept>

namespace bench {
namespace {

std::string shell_word(const std::string& text) {
  std::string word = "'";
  for (const char letter : text) word += letter == '\'' ? "'\\''" : std::string(1, letter);
  return word + "'";
}

}  // namespace

std::string output_of(const Names& command) {
  Names words;
  for (const std::string& word : command) words.push_back(shell_word(word));
  const std::string line = join(words, " ");
  FILE* pipe = popen(line.c_str(), "r");
  if (pipe == nullptr) throw std::runtime_error("cannot run " + line);
  std::string output;
  for (int letter = 0; (letter = std::fgetc(pipe)) != EOF;) output += static_cast<char>(letter);
  if (pclose(pipe) != 0) throw std::runtime_error("failed: " + line);
  return output;
}

}  // namespace bench
