#include "inputs.h"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <stdexcept>

#include "rtreebulk/base/sample.h"
#include "rtreebulk/move/merge.h"
#include "unit/data.h"

namespace papers {
namespace {

rtreebulk::test::Random dice(1);

Entry entry_between(double x0, double y0, double x1, double y1) {
  static uint64_t rows = 0;
  const auto single = [](double value) { return static_cast<float>(value); };
  return {{{single(std::min(x0, x1)), single(std::min(y0, y1))},
           {single(std::max(x0, x1)), single(std::max(y0, y1))}},
          rtreebulk::test::tid_of_row(rows++)};
}

Entry anywhere(const Box& area, double width, double height) {
  const double x = dice.real(area.lo[0], area.hi[0]);
  const double y = dice.real(area.lo[1], area.hi[1]);
  return entry_between(x, y, x + width, y + height);
}

template <class Draw>
Entries drawn(size_t count, Draw&& draw) {
  Entries entries(count);
  for (Entry& entry : entries) entry = draw();
  return entries;
}

template <class IsChosen>
Parts divide(const Entries& entries, IsChosen&& is_chosen) {
  Parts parts;
  for (size_t i = 0; i < entries.size(); ++i) {
    (is_chosen(i) ? parts.chosen : parts.rest).push_back(entries[i]);
  }
  return parts;
}

}  // namespace

void reseed() { dice = rtreebulk::test::Random(1); }

Entries read_segments(const std::string& path, size_t one_in) {
  std::ifstream file(path);
  Entries entries;
  std::string line;
  for (size_t number = 0; std::getline(file, line); ++number) {
    if (number % one_in != 0) continue;
    std::array<double, 4> values{};
    const char* const end = line.data() + line.size();
    const char* at = line.data() + std::min(line.size(), line.find('('));
    for (double& value : values) {
      const auto [next, error] = std::from_chars(std::min(at + 1, end), end, value);
      if (error != std::errc()) throw std::runtime_error("not a segment, in " + path + ": " + line);
      at = next;
    }
    entries.push_back(entry_between(values[0], values[1], values[2], values[3]));
  }
  if (entries.empty()) throw std::runtime_error("cannot read segments from " + path);
  return entries;
}

Entries uniform(size_t count, const Box& area, double longest) {
  return drawn(count, [&] {
    const double width = dice.real(0, longest);
    return anywhere(area, width, dice.real(0, longest));
  });
}

Entries clustered_points(size_t count) {
  const Entries towns = uniform(200, square(0, 0, 1), 0.05);
  return drawn(count, [&] { return anywhere(towns[dice.magnitude(towns.size()) - 1].box, 0, 0); });
}

// One box in a hundred has sides ten times the usual, and one in ten thousand a hundred times.
Entries mixed_sizes(size_t count) {
  return drawn(count, [&] {
    const double side = std::min(0.5, 0.5 / std::sqrt(dice.real(0, static_cast<double>(count))));
    return anywhere(square(0, 0, 1), side, side);
  });
}

Entries thin_rectangles(size_t count) {
  const double side = 1 / std::sqrt(count);
  return drawn(count, [&] {
    const double stretch = dice.one_in(2) ? 30 : 1.0 / 30;
    return anywhere(square(0, 0, 1), side * stretch, side / stretch);
  });
}

Box square(double x, double y, double side) { return entry_between(x, y, x + side, y + side).box; }

Box square_holding(const Entries& entries, size_t count) {
  constexpr float kLongitude = 15;
  constexpr float kLatitude = 48;
  std::vector<float> reaches;
  for (const Entry& entry : entries) {
    reaches.push_back(std::max(std::abs(entry.box.centre(0) - kLongitude),
                               std::abs(entry.box.centre(1) - kLatitude)));
  }
  const auto nth = reaches.begin() + static_cast<ptrdiff_t>(std::min(count, reaches.size() - 1));
  std::nth_element(reaches.begin(), nth, reaches.end());
  return square(kLongitude - *nth, kLatitude - *nth, 2 * *nth);
}

Entries shuffled(Entries entries) {
  for (size_t left = entries.size(); left > 1; --left)
    std::swap(entries[left - 1], entries[dice.below(left)]);
  return entries;
}

Entries joined(Entries first, const Entries& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Parts divide_by(const Entries& entries, const Box& window) {
  return divide(entries, [&](size_t i) { return window.overlaps(entries[i].box); });
}

Parts divide_by_runs(const Entries& entries, size_t run, size_t one_in) {
  return divide(entries, [&](size_t i) { return i / run % one_in == 0; });
}

uint64_t digest(std::span<const Entry> entries) {
  uint64_t sum = 0;
  for (const Entry& entry : entries) sum += rtreebulk::fingerprint(entry);
  return sum;
}

Queries::Queries(const Entries& entries, std::vector<Box> boxes) : windows(std::move(boxes)) {
  constexpr size_t kChecked = 20;
  digests.resize(std::min(kChecked, windows.size()));
  for (const Entry& entry : entries) {
    for (size_t i = 0; i < digests.size(); ++i) {
      if (windows[i].overlaps(entry.box)) digests[i] += digest({&entry, 1});
    }
  }
}

Queries Queries::boxes_of(const Entries& entries, size_t count) {
  std::vector<Box> boxes;
  for (const Entry& entry : shuffled(rtreebulk::sample_of<Entry>(entries, count)))
    boxes.push_back(entry.box);
  return {entries, boxes};
}

Queries Queries::around(const Entries& entries, size_t count, double share) {
  const Box bounds = bounds_of(entries);
  const double side = std::sqrt(bounds.extent(0) * bounds.extent(1) * share);
  std::vector<Box> boxes;
  for (const Entry& entry : shuffled(rtreebulk::sample_of<Entry>(entries, count))) {
    boxes.push_back(square(entry.box.centre(0) - side / 2, entry.box.centre(1) - side / 2, side));
  }
  return {entries, boxes};
}

}  // namespace papers
