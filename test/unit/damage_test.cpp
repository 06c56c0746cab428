// Damaged indexes: the survey finds each kind of damage, and no operation crashes or loops.
#include "model.h"
#include "property.h"
#include "rtreebulk/move/merge.h"
#include "rtreebulk/move/migration.h"
#include "rtreebulk/search/join.h"

namespace rtreebulk::test {
namespace {

void replace_page(MemoryStore& store, BlockNo block, const PageImage& image) {
  LockedPage(store, block, Access::kExclusive).overwrite(image);
}

template <int D>
void edit_links(MemoryStore& store, BlockNo block,
                const std::function<void(std::vector<Link<D>>&)>& edit) {
  const PageView<D> page(store.bytes(block).data(), block);
  std::vector<Link<D>> links;
  page.read(links);
  edit(links);
  PageImage image;
  encode_links<D>(page.kind(), page.level(), links, image);
  replace_page(store, block, image);
}

// Three levels, with buffers on the root and two rows in the inbox.
class Damage : public testing::Test {
 protected:
  using Links = std::vector<Link<2>>;

  Damage() {
    Random random(1);
    sound.build(sound.draw(random, Shape::kUniform, 500));
    sound.insert(sound.draw(random, Shape::kUniform, 15), Strategy::kBuffer);
    sound.insert(sound.draw(random, Shape::kUniform, 2), Strategy::kBuffer);
    REQUIRE(sound.check().buffered_entries == 17);
    const Links links = sound.census().links;
    root = links[0];
    twig = links[1];
    leaf = links[2];
    buffer = *std::ranges::find(links, Role::kBuffer, &Link<2>::role);
    inbox = links.back();
  }

  // The survey must name the block of `blamed` and say `words`.
  void expect_found(const Link<2>& blamed, const char* words,
                    const std::function<void(MemoryStore&)>& damage) {
    Model<2> model = sound;
    damage(model.store);
    try {
      survey(model.tree);
      ADD_FAILURE() << "not found: " << words;
    } catch (const CorruptIndex& error) {
      EXPECT_EQ(number(error.block()), number(blamed.page.block)) << error.what();
      EXPECT_NE(std::strstr(error.what(), words), nullptr) << error.what();
    }
    EXPECT_EQ(model.store.locks_held, 0);
  }

  static std::function<void(MemoryStore&)> in_links(const Link<2>& node,
                                                    const std::function<void(Links&)>& edit) {
    return [=](MemoryStore& store) { edit_links<2>(store, node.page.block, edit); };
  }

  template <class T>
  static std::function<void(MemoryStore&)> in_bytes(const Link<2>& link, size_t at, T value) {
    return [=](MemoryStore& store) {
      std::memcpy(&store.bytes(link.page.block)[at], &value, sizeof value);
    };
  }

  Model<2> sound{{.leaf_entries = 10, .fanout = 10, .buffer_pages = 4}};
  const Link<2> meta{};
  Link<2> root, twig, leaf, buffer, inbox;
};

constexpr size_t kCount = sizeof(PageHead::stamp);
constexpr size_t kLinkHeader = sizeof(PageHead);

TEST_F(Damage, InHeaders) {
  expect_found(meta, "magic", in_bytes(meta, kLinkHeader + offsetof(LinkHeader, magic), 0));
  expect_found(twig, "magic", in_bytes(twig, kLinkHeader + offsetof(LinkHeader, magic), 0));
  expect_found(meta, "dimension",
               in_bytes(meta, kLinkHeader + offsetof(LinkHeader, dimensions), uint8_t{3}));
  expect_found(twig, "level", in_bytes(twig, kLinkHeader + offsetof(LinkHeader, level), Level{2}));
  expect_found(meta, "wrong kind", in_bytes(meta, offsetof(PageHead, kind), PageKind::kInner));
  expect_found(twig, "wrong kind", in_bytes(twig, offsetof(PageHead, kind), PageKind::kMeta));
  expect_found(twig, "layout", in_bytes(twig, offsetof(PageHead, codings), uint8_t{1}));
  expect_found(leaf, "no known kind", in_bytes(leaf, offsetof(PageHead, kind), uint8_t{99}));
  expect_found(leaf, "free or reused", in_bytes(leaf, offsetof(PageHead, kind), PageKind::kFree));
  expect_found(root, "free or reused", in_bytes(root, offsetof(PageHead, stamp), 99));
}

TEST_F(Damage, InTheFormatVersion) {
  in_bytes(meta, kLinkHeader + offsetof(LinkHeader, format_version),
           uint16_t{kLatestVersion + 1})(sound.store);
  EXPECT_THROW(survey(sound.tree), UnknownFormat);
}

TEST_F(Damage, InCounts) {
  for (const uint16_t count : {0, 2000})
    expect_found(twig, "item count", in_bytes(twig, kCount, count));
  for (const Link<2>& page : {leaf, buffer, inbox}) {
    expect_found(page, "entry count", in_bytes(page, kCount, uint16_t{1}));
  }
  expect_found(leaf, "box of its run", in_bytes(leaf, kCount, uint16_t{11}));
}

TEST_F(Damage, InTids) {
  expect_found(leaf, "invalid TID", [&](MemoryStore& store) {
    std::vector<Entry<2>> entries;
    sound.tree.read(leaf, entries);
    entries[3].tid = make_tid(5, 0);
    PageImage image;
    encode_entries<2>(entries, image);
    replace_page(store, leaf.page.block, image);
  });
}

TEST_F(Damage, InLinks) {
  const Link<2> beyond{.box = {}, .page = {BlockNo{9999}, 1}, .weight = 0, .level = kLeafLevel};
  expect_found(beyond, "does not exist",
               in_links(twig, [&](Links& l) { l[0].page = beyond.page; }));
  expect_found(twig, "target", in_links(twig, [](Links& l) { l[0].page.block = kMetaBlock; }));
  expect_found(twig, "level", in_links(twig, [&](Links& l) { l[0] = twig; }));
  expect_found(root, "level", in_links(twig, [&](Links& l) { l[0].page = root.page; }));
  expect_found(twig, "role", in_links(twig, [](Links& l) { l.back().role = Role::kOpenInbox; }));
  expect_found(meta, "role", in_links(meta, [](Links& l) { l.back().role = Role::kBuffer; }));
  expect_found(leaf, "Two links", in_links(twig, [](Links& l) { l[1] = l[0]; }));
  expect_found(meta, "no room",
               in_links(meta, [&](Links& l) { l.resize(link_capacity<2>(), inbox); }));
  expect_found(meta, "two roots", in_links(meta, [&](Links& l) { l.push_back(twig); }));
  expect_found(root, "begin with its children",
               in_links(root, [](Links& l) { std::swap(l[1], l.back()); }));
  expect_found(root, "about its buffers",
               in_links(meta, [](Links& l) { l[0].has_buffered = false; }));
}

TEST_F(Damage, InBoxes) {
  const auto shrink_first = [](Links& l) { l[0].box.hi[0] = std::nextafter(l[0].box.hi[0], 0.0F); };
  expect_found(root, "the parent has", in_links(meta, shrink_first));
  expect_found(twig, "the parent has", in_links(root, shrink_first));
  expect_found(leaf, "the parent has", in_links(twig, shrink_first));
  expect_found(twig, "inverted",
               in_links(twig, [](Links& l) { std::swap(l[0].box.lo, l[0].box.hi); }));
  expect_found(twig, "not a number", in_links(twig, [](Links& l) { l[0].box.lo[1] = NAN; }));
  expect_found(leaf, "box of its run", in_bytes(leaf, sizeof(PageHead), 1e9F));
}

// Changes that keep a page readable, and so get past the reader's own checks.
template <int D>
void damage_links(std::vector<Link<D>>& links, const std::vector<Link<D>>& all, Random& random) {
  if (links.empty()) return;
  Link<D>& link = links[random.below(links.size())];
  const Link<D> other = random.pick(all);
  switch (random.below(10)) {
    case 0:
      link.page = other.page;
      break;
    case 1:
      link = other;
      break;
    case 2:
      link.box = draw_entries<D>(random, random.pick(kShapes), 1)[0].box;
      break;
    case 3:
      link.weight = random.one_in(2) ? 0 : UINT32_MAX;
      break;
    case 4:
      link.has_buffered = !link.has_buffered;
      break;
    case 5:
      link.role = static_cast<Role>(random.below(4));
      break;
    case 6:
      link.tier = random.below(16);
      link.shelf = random.pick(kShelves);
      break;
    case 7:
      link.page.stamp = random.below(3);
      break;
    case 8:
      links.assign(random.one_in(2) ? 2 : link_capacity<D>(), Link<D>(link));
      break;
    default:
      std::ranges::reverse(links);
  }
}

template <int D>
void damage_somehow(Model<D>& model, const std::vector<Link<D>>& all, Random& random) {
  const Link<D> link = random.one_in(5) ? Link<D>{} : random.pick(all);
  MemoryStore::Page& page = model.store.bytes(link.page.block);
  if (random.one_in(10)) {
    page = model.store.bytes(random.pick(all).page.block);
  } else if (random.one_in(2) && (link.level != kLeafLevel || link.page.block == kMetaBlock)) {
    edit_links<D>(model.store, link.page.block,
                  [&](auto& links) { damage_links(links, all, random); });
  } else {
    for (size_t changes = random.magnitude(30); changes > 0; --changes) {
      const uint32_t word =
          std::array<uint32_t, 4>{0x7F800000, 0xFF800000, 0xFFFFFFFF,
                                  static_cast<uint32_t>(random.bits())}[random.below(4)];
      std::memcpy(&page[(random.magnitude(400) - 1) * 4 + random.below(4) / 3 * 2], &word,
                  random.magnitude(4));
    }
  }
}

template <int D>
void join_with_itself(TreeReader<D>& outer) {
  TreeReader<D> inner(outer.store());
  inner.refresh();
  const std::unique_ptr<BatchSearch> search = BatchSearch::of(inner);
  JoinWalk<D> walk(outer, *search);
  walk.start({.axes = std::min(D, kPlaceAxes)}, Unpaired::kSkip);
  WindowBatch batch;
  std::vector<Tid> tids;
  for (int batches = 0; batches < 4 && walk.next(batch, tids, 20); ++batches) {
    search->start(batch);
    for (Hits hits; search->next(hits, 100);) {
      for (const uint32_t window : hits.windows.items()) REQUIRE(window < tids.size());
    }
  }
}

template <int D>
void merge_all(Model<D>& receiving, Model<D>& giving, Random& random) {
  TidMap moved;
  for (const Tid tid : sorted_tids<D>(giving.regular())) moved.add(tid, tid);
  moved.seal();
  merge_trees(receiving.tree, giving.tree, moved, random.magnitude(100000));
}

template <int D>
void use_somehow(Model<D>& model, Random& random) {
  TreeReader<D> reader(model.store);
  reader.refresh();
  if (random.one_in(2)) reader.start_caching();
  switch (random.below(16)) {
    case 0: {
      WindowScan<D> scan(reader);
      scan.start({{}, ShelfSet::all()});
      for (std::vector<Entry<D>> some; scan.next(some, 100);) REQUIRE(!some.empty());
      break;
    }
    case 1: {
      NearestScan<D> scan(reader);
      scan.start({}, draw_origin<D>(random, model.regular()));
      while (const std::optional<Neighbour> next = scan.next()) REQUIRE(next->distance >= 0);
      break;
    }
    case 2:
      slice_cuts(reader, {}, 4);
      list_nodes(reader, std::nullopt);
      break;
    case 3:
      survey(model.tree);
      break;
    case 4:
      model.flush();
      break;
    case 5:
      model.sweep();
      break;
    case 6:
    case 7:
      bulk_delete(model.tree, model.draw_dead(random), [] {});
      break;
    case 8:
      join_with_itself(reader);
      break;
    case 9:
    case 10: {
      Model<D> other(model.tree.limits());
      other.build(other.draw(random, random.pick(kShapes), random.magnitude(100) - 1));
      random.one_in(2) ? merge_all(model, other, random) : merge_all(other, model, random);
      break;
    }
    case 11: {
      Draft<D> draft(model.tree, Shelf::kRegular);
      std::vector<Entry<D>> entries = model.draw(random, random.pick(kShapes), 30);
      insert_together<D>(draft, entries);
      break;
    }
    default:
      model.insert(model.draw(random, random.pick(kShapes), random.magnitude(60)),
                   random.pick(kStrategies));
  }
}

void unless_refused(const std::function<void()>& operation) {
  try {
    operation();
  } catch (const CorruptIndex&) {
  } catch (const UnknownFormat&) {
  }
}

PROPERTY(Fuzz, OperationsOnADamagedIndexEndOrRefuse, 12, 200) {
  Model<D> sound = random.one_in(8) ? Model<D>::grown(random, size * 8, Limits::full_pages<D>())
                                    : Model<D>::grown(random, size);
  sound.insert(sound.draw(random, Shape::kUniform, 5), Strategy::kBuffer);
  const std::vector<Link<D>> all = sound.census().links;
  for (int round = 0; round < 20; ++round) {
    Model<D> model = sound;
    for (size_t i = random.magnitude(4); i > 0; --i)
      unless_refused([&] { damage_somehow(model, all, random); });
    for (int i = 0; i < 6; ++i) {
      // An endless loop ends here, as a failure.
      model.store.checks_until_interrupt = 2000000;
      unless_refused([&] { use_somehow(model, random); });
      REQUIRE(model.store.locks_held == 0 && !model.store.writer_locked);
    }
  }
}

TEST(Fuzz, OperationsOnADamagedWideIndexEndOrRefuse) {
  for_all("a wide tree", 12, 200, FuzzOperationsOnADamagedIndexEndOrRefuse<kWide>);
}

}  // namespace
}  // namespace rtreebulk::test
