// The page format: round trips, each coding, and the reader on arbitrary bytes.
#include <bit>

#include "property.h"
#include "rtreebulk/base/errors.h"
#include "rtreebulk/storage/page.h"

namespace rtreebulk::test {
namespace {

constexpr BlockNo kBlock{7};

// Exactly one page on the heap, so that ASan sees a read beyond it. Unused bytes are not zero.
std::vector<std::byte> page_from(const PageImage& image) {
  std::vector<std::byte> page(kPageBytes, std::byte{0xFF});
  REQUIRE(image.used <= kPageBytes);
  std::memcpy(page.data(), image.bytes.data(), image.used);
  return page;
}

template <int D>
bool same_bits(const Box<D>& a, const Box<D>& b) {
  using Bits = std::array<uint32_t, size_t{2} * D>;
  return std::bit_cast<Bits>(a) == std::bit_cast<Bits>(b);
}

// Returns the layout that the entries were given.
template <int D>
Layout<D> round_trip(std::span<const Entry<D>> entries) {
  PageImage image;
  REQUIRE(encode_entries(entries, image));
  const std::vector<std::byte> page = page_from(image);
  const PageView<D> view(page.data(), kBlock);
  std::vector<Entry<D>> read;
  view.read(read);
  REQUIRE(read.size() == entries.size());
  for (size_t i = 0; i < read.size(); ++i) {
    REQUIRE(read[i].tid == entries[i].tid && same_bits(read[i].box, entries[i].box));
  }
  for (size_t run = 0; run < view.runs(); ++run) {
    const auto rest = entries.subspan(run * kRunLength);
    REQUIRE(view.run_box(run) == bounds_of(rest.first(std::min(kRunLength, rest.size()))));
  }
  return {view.kind(), header_of(page.data()).codings};
}

// As many as the encoder takes of them.
template <int D>
std::vector<Entry<D>> draw_pageful(Random& random, size_t most) {
  std::vector<Entry<D>> entries = draw_entries<D>(random, random.pick(kShapes), most,
                                                  random.one_in(3) ? kFirstWideRow - 100 : 0);
  PageImage image;
  while (!encode_entries<D>(entries, image)) {
    REQUIRE(entries.size() > least_capacity<D>());
    entries.resize(std::max(least_capacity<D>(), entries.size() - random.magnitude(64)));
  }
  return entries;
}

PROPERTY(Page, EntriesComeBackBitForBit, 60, 1100) {
  round_trip<D>(draw_pageful<D>(random, size + 1));
}

PROPERTY(Page, MatchesAreThoseOfTheFilter, 60, 1100) {
  const std::vector<Entry<D>> entries = draw_pageful<D>(random, size + 1);
  PageImage image;
  encode_entries<D>(entries, image);
  const std::vector<std::byte> page = page_from(image);
  const Filter<D> filter = draw_filter<D>(random, entries);
  std::vector<Tid> found;
  PageView<D>(page.data(), kBlock)
      .for_each_match(filter, filter.for_enclosing(),
                      [&](const Run<D>& run, size_t i) { found.push_back(run.tid(i)); });
  REQUIRE(found == sorted_tids<D>(entries, filter));
}

template <int D>
std::vector<Link<D>> draw_links(Random& random, size_t count, PageKind kind, Level level) {
  std::vector<Link<D>> links;
  for (const Entry<D>& entry : draw_entries<D>(random, random.pick(kShapes), count)) {
    const auto word = [&] { return static_cast<uint32_t>(random.between(1, UINT32_MAX)); };
    Link<D> link{entry.box, {BlockNo{word()}, word()}, word(), below(level)};
    link.has_buffered = random.one_in(2);
    if (kind == PageKind::kMeta) link.shelf = random.pick(kShelves);
    if (random.one_in(2)) {
      link.level = kLeafLevel;
      link.role =
          kind == PageKind::kInner ? Role::kBuffer : static_cast<Role>(random.between(2, 3));
      link.tier = random.below(16);
    }
    links.push_back(link);
  }
  return links;
}

PROPERTY(Page, LinksComeBackFieldForField, 30, 300) {
  const PageKind kind = random.one_in(2) ? PageKind::kMeta : PageKind::kInner;
  const auto level = static_cast<Level>(random.between(1, 127));
  const auto links = draw_links<D>(random, std::min(size + 1, link_capacity<D>()), kind, level);
  PageImage image;
  encode_links<D>(kind, level, links, image);
  const std::vector<std::byte> page = page_from(image);
  const PageView<D> view(page.data(), kind == PageKind::kMeta ? kMetaBlock : kBlock);
  std::vector<Link<D>> read;
  view.read(read);
  REQUIRE(view.level() == level && read.size() == links.size());
  for (size_t i = 0; i < read.size(); ++i) {
    const Link<D>& a = read[i];
    const Link<D>& b = links[i];
    REQUIRE(same_bits(a.box, b.box) && a.page == b.page && a.weight == b.weight);
    REQUIRE(a.level == b.level && a.role == b.role && a.shelf == b.shelf && a.tier == b.tier);
    REQUIRE(a.has_buffered == b.has_buffered);
  }
}

TEST(Page, EveryCombinationOfCodingsIsChosenAndFillsAPage) {
  for (unsigned codings = 0; codings < 256; ++codings) {
    const Layout<4> wanted(codings % 3 == 0 ? PageKind::kWideEntries : PageKind::kNarrowEntries,
                           codings);
    if (wanted.coding(0) == AxisCoding::kAbsent) continue;
    std::vector<Entry<4>> entries(wanted.capacity() + 1);
    for (size_t i = 0; i < entries.size(); ++i) {
      entries[i].tid = tid_of_row(i + (wanted.kind == PageKind::kWideEntries ? kFirstWideRow : 0));
      for (int d = 0; d < 4; ++d) {
        const auto lo = static_cast<float>(1000 + i) * (d % 2 == 0 ? 1.0F : -1.0F);
        const float point = (i + d) % 3 == 0 ? lo : std::nextafter(lo, kInfinity);
        const auto coding = static_cast<size_t>(wanted.coding(d));
        entries[i].box.lo[d] = wanted.coding(d) == AxisCoding::kAbsent ? -kInfinity : lo;
        entries[i].box.hi[d] = std::array{lo + 500, point, kInfinity, lo + 1}[coding];
      }
    }
    const Layout<4> given = round_trip<4>(std::span(entries).first(wanted.capacity()));
    EXPECT_TRUE(given.codings == codings && given.kind == wanted.kind) << codings;
    PageImage image;
    EXPECT_FALSE(encode_entries<4>(entries, image)) << codings;
  }
}

TEST(Page, ShortExtentsHoldAtTheirLimits) {
  for (const float lo : {1.0F, -1.0F, 0.0F, -0.0F, -1e-44F, 1e38F}) {
    std::vector<Entry<2>> entries(100, {{{lo, lo}, {lo, lo}}, tid_of_row(0)});
    float hi = lo;
    for (uint32_t steps = 1, at = 0; steps <= 0x10001; ++steps) {
      hi = std::nextafter(hi, kInfinity);
      if (steps == 1 || (steps + 1) % 0xFF00 < 3 || steps >= 0xFFFF)
        entries[at += 9].box.hi[0] = hi;
    }
    EXPECT_EQ(round_trip<2>(entries).coding(0), AxisCoding::kShort) << lo;
  }
}

TEST(Page, TidsAreNarrowOnlyWhileTheyFit) {
  const auto kind_for = [](uint32_t block, uint16_t offset) {
    return round_trip<2>(std::array{Entry<2>{{}, make_tid(block, offset)}}).kind;
  };
  EXPECT_EQ(kind_for((1 << 23) - 1, 511), PageKind::kNarrowEntries);
  EXPECT_EQ(kind_for(1 << 23, 1), PageKind::kWideEntries);
  EXPECT_EQ(kind_for(0, 512), PageKind::kWideEntries);
  EXPECT_EQ(kind_for(UINT32_MAX, UINT16_MAX), PageKind::kWideEntries);
}

template <int D>
void read_every_way(const PageView<D>& view) {
  const bool has_links = view.kind() == PageKind::kInner;
  view.for_each_match({}, {}, [&](const Run<D>& run, size_t i) {
    REQUIRE(i < run.size());
    static_cast<void>(has_links ? run.link(i).box : run.entry(i).box);
  });
  std::vector<Entry<D>> entries;
  std::vector<Link<D>> links;
  has_links ? view.read(links) : view.read(entries);
  REQUIRE(entries.size() + links.size() == view.size());
  for (const Entry<D>& entry : entries) REQUIRE(entry.box.overlaps(entry.box));
  for (const Link<D>& link : links)
    REQUIRE(link.box.overlaps(link.box) && link.level < view.level());
}

PROPERTY(Page, ReaderStaysInsideAnyBytes, 30, 1100) {
  PageImage image;
  if (random.one_in(3)) {
    const auto links =
        draw_links<D>(random, size % link_capacity<D>() + 1, PageKind::kInner, Level{2});
    encode_links<D>(PageKind::kInner, Level{2}, links, image);
  } else {
    encode_entries<D>(draw_pageful<D>(random, size + 1), image);
  }
  int refused = 0;
  for (int round = 0; round < 40; ++round) {
    std::vector<std::byte> page = page_from(image);
    // Places are drawn by magnitude, so the headers are hit most.
    for (size_t changes = random.magnitude(100); changes > 0; --changes) {
      page[random.magnitude(kPageBytes) - 1] =
          static_cast<std::byte>(random.bits() >> random.between(56, 63));
    }
    try {
      read_every_way(PageView<D>(page.data(), kBlock));
    } catch (const CorruptIndex& error) {
      REQUIRE(error.block() == kBlock);
      ++refused;
    } catch (const UnknownFormat&) {
      ++refused;
    }
  }
  REQUIRE(refused > 0);
}

}  // namespace
}  // namespace rtreebulk::test
