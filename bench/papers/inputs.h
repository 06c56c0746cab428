// The experiments' data, and queries with their answers by brute force.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "rtreebulk/base/entry.h"

namespace papers {

using Box = rtreebulk::Box<2>;
using Entry = rtreebulk::Entry<2>;
using Entries = std::vector<Entry>;

// Starts the random numbers afresh, so that an experiment does not depend on those before it.
void reseed();

// Each entry that these make has a TID of its own.
Entries read_segments(const std::string& path, size_t one_in);
// Rectangles with sides of up to `longest`, anywhere in `area`.
Entries uniform(size_t count, const Box& area, double longest);
// In the unit square.
Entries clustered_points(size_t count);
Entries mixed_sizes(size_t count);
Entries thin_rectangles(size_t count);

Box square(double x, double y, double side);
// The square that reaches just far enough from a place in central Europe to hold `count` entries.
Box square_holding(const Entries& entries, size_t count);
Entries shuffled(Entries entries);
Entries joined(Entries first, const Entries& second);

// Both parts keep their order.
struct Parts {
  Entries chosen;
  Entries rest;
};
Parts divide_by(const Entries& entries, const Box& window);
// Chooses one run of `run` entries in every `one_in`.
Parts divide_by_runs(const Entries& entries, size_t run, size_t one_in);

// Sums up a set of entries, whatever their order.
uint64_t digest(std::span<const Entry> entries);

class Queries {
 public:
  // The boxes of some entries, like the probes of a join.
  static Queries boxes_of(const Entries& entries, size_t count);
  // Squares that cover `share` of the entries' bounds, each centred on an entry.
  static Queries around(const Entries& entries, size_t count, double share);

  std::vector<Box> windows;
  std::vector<uint64_t> digests;  // Of the hits of the first few.

 private:
  Queries(const Entries& entries, std::vector<Box> boxes);
};

}  // namespace papers
