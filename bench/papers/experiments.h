// One experiment for each paper. docs/papers.md describes them.
#pragma once

#include <cstddef>
#include <ctime>
#include <initializer_list>
#include <string>

#include "inputs.h"

namespace papers {

struct Setting {
  Entries rivers;
  size_t shrink;  // A smoke run divides all sizes by this.

  [[nodiscard]] size_t size(size_t full) const { return rtreebulk::divide_up(full, shrink); }
  // About so many neighbouring segments, in their stored order.
  [[nodiscard]] Entries some_rivers(size_t full) const {
    return divide_by(rivers, square_holding(rivers, size(full))).chosen;
  }
};

void run_loading(const Setting& setting);
void run_buffering(const Setting& setting);
void run_grafting(const Setting& setting);
void run_merging(const Setting& setting);
void run_migrating(const Setting& setting);

struct Figure {
  const char* measure;
  double value;
};

// Prints a line of TSV for each figure.
void report(const char* table, const std::string& input, const std::string& method,
            std::initializer_list<Figure> figures);

class Stopwatch {
 public:
  [[nodiscard]] double cpu_seconds() const {
    return static_cast<double>(std::clock() - start_) / CLOCKS_PER_SEC;
  }

 private:
  std::clock_t start_ = std::clock();
};

inline double ratio(double a, double b) { return a / b; }

}  // namespace papers
