// Every writer, with a failure at each page write, each interrupt and each allocation in turn.
#include "failures.h"
#include "model.h"
#include "property.h"

namespace rtreebulk::test {
namespace {

// After each failure the index must hold just what the operation said it had published, the sweep
// must recover all that it left behind, and now and then the next writer shows that it can go on.
template <int D>
void fail_everywhere(const Model<D>& original, Random& random,
                     const std::function<void(Model<D>&)>& operation) {
  for (const Fault fault : {Fault::kWrite, Fault::kInterrupt, Fault::kAllocation}) {
    for (int64_t spared = 0;; ++spared) {
      Model<D> model = original;
      if (!run_with_fault(model.store, fault, spared, [&] { operation(model); })) {
        model.check();
        break;
      }
      if (random.one_in(16)) {
        model.check();
        model.step(random, 20);
      }
      model.sweep();
      model.check_without_strays();
    }
  }
}

template <int D>
void fail_insertion(Random& random, size_t size, Strategy strategy, size_t count) {
  Model<D> model = Model<D>::grown(random, size);
  const auto entries = model.draw(random, random.pick(kShapes), count);
  fail_everywhere<D>(model, random, [&](Model<D>& copy) { copy.insert(entries, strategy); });
}

PROPERTY(Failure, InDirectInsertion, 2, 80) {
  fail_insertion<D>(random, size, Strategy::kDirect, 6);
}
PROPERTY(Failure, InTheInbox, 6, 80) {
  fail_insertion<D>(random, size, Strategy::kAuto, random.between(1, 4));
}
PROPERTY(Failure, InBufferedInsertion, 2, 100) {
  fail_insertion<D>(random, size, Strategy::kBuffer, size / 2);
}
PROPERTY(Failure, InAutomaticInsertion, 2, 80) {
  fail_insertion<D>(random, size, Strategy::kAuto, size);
}

PROPERTY(Failure, InGrafting, 1, 60) {
  Model<D> model = Model<D>::grown(random, size);
  auto entries = model.draw(random, Shape::kPatch, 30);
  for (const Entry<D>& outlier : model.draw(random, Shape::kUniform, 10))
    entries.push_back(outlier);
  fail_everywhere<D>(model, random,
                     [&](Model<D>& copy) { copy.insert(entries, Strategy::kGraft); });
}

PROPERTY(Failure, InBulkDeletion, 2, 100) {
  const Model<D> model = Model<D>::grown(random, size);
  const std::function<bool(Tid)> is_dead = model.draw_dead(random);
  fail_everywhere<D>(model, random, [&](Model<D>& copy) { copy.remove(is_dead); });
}

PROPERTY(Failure, InFlushAndSweep, 2, 100) {
  Model<D> model = Model<D>::grown(random, size);
  model.insert(model.draw(random, Shape::kUniform, 10), Strategy::kBuffer);
  model.tree.write_leaf(model.draw(random, Shape::kUniform, 1));
  fail_everywhere<D>(model, random, [](Model<D>& copy) {
    copy.flush();
    REQUIRE(copy.sweep().recovered == 1);
  });
}

PROPERTY(Failure, InABuild, 2, 60) {
  Model<D> model(draw_tiny_limits(random));
  const auto entries = model.draw(random, random.pick(kShapes), size);
  const PackOptions options = draw_pack_options(random);
  const size_t memory_bytes = random.one_in(2) ? 0 : 1 << 20;
  fail_everywhere<D>(model, random,
                     [&](Model<D>& copy) { copy.build(entries, options, memory_bytes); });
}

TEST(Failure, ALargeBatchIsPublishedInStepsAndLeavesStrays) {
  Random random(1);
  Model<2> original({.leaf_entries = 4, .fanout = 6, .buffer_pages = 2});
  original.build(original.draw(random, Shape::kUniform, 120));
  const std::vector<Entry<2>> entries = original.draw(random, Shape::kUniform, 120);
  int partial = 0;
  uint32_t strays = 0;
  for (int64_t spared = 0;; ++spared) {
    Model<2> model = original;
    if (!run_with_fault(model.store, Fault::kWrite, spared,
                        [&] { model.insert(entries, Strategy::kBuffer); }))
      break;
    model.check();
    partial += model.size() > 120 && model.size() < 240 ? 1 : 0;
    strays += model.sweep().recovered;
  }
  EXPECT_GT(partial, 10);
  EXPECT_GT(strays, 10);
}

}  // namespace
}  // namespace rtreebulk::test
