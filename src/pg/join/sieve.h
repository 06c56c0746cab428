// The geometry kernel's part in a join: it decides most pairs, and leaves the rest to PostGIS.
//
// Once a row is known to hold a large shape with a map, nodes and entries that lie outside it are
// dropped before their rows are fetched. It throws C++ exceptions.
#pragma once

#include "pg/server/compat.h"

#include <functional>
#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "pg/exact/exact_test.h"
#include "pg/join/pair_list.h"
#include "rtreebulk/search/batch_search.h"

namespace rtreebulk::pg {

struct SieveTask {
  Question question;  // With the outer row first.
  bool geography;
  // A pair that is in the predicate is a match, and its outer row needs no other.
  bool one_is_enough;
  // If set, it gives each pair's distance in place of the question's. It calls the server
  // unguarded.
  std::function<std::optional<double>(RowPair pair)> distance_of{};
  // If set, a cheaper test that pairs must pass first. It calls the server unguarded.
  std::function<bool(RowPair pair)> passes{};
};

class Sieve final : public NodeScreen {
 public:
  Sieve(const Rows& outer, const Rows& inner);

  // Prepared shapes and counts outlast a new start.
  void start(const SieveTask& task);
  void begin_batch(const WindowBatch& batch);
  void begin_table(size_t table) { table_ = table; }

  // Before each portion of hits is searched for. Null if there is nothing to screen by.
  NodeScreen* begin_portion(Hits& hits);
  std::span<const uint8_t> rule_out(std::span<const uint32_t> windows, const Box<2>& node) override;
  // Before the outer rows of a portion are fetched, and before the inner ones are.
  void drop_by_inner_shapes(Hits& hits);
  void drop_by_outer_shapes(Hits& hits, std::span<const uint8_t> live);

  // Leaves in `round` the pairs that are in the predicate, and moves to `unclear` those that may
  // be.
  void sift(const Hits& hits, PairList& round, PairList& unclear);

  // Whether no large value has had to be prepared again, by the kernel or by PostGIS.
  [[nodiscard]] bool keeps_up() const { return !asked_about_large_ && !store_.has_overflowed(); }
  [[nodiscard]] const ExactCounts& counts() const { return counts_; }

 private:
  struct KnownShape {
    uint32_t row;
    std::weak_ptr<PreparedShape> shape;
  };

  void prepare_outer_shapes(const Hits& hits, std::span<const uint8_t> live);
  bool list_outer_shapes();
  void learn_inner_shape(Tid tid);
  [[nodiscard]] uint64_t name_of(Tid tid) const {
    return uint64_t{table_} << 48 ^ static_cast<uint64_t>(tid);
  }
  template <class Drops>
  void drop_pairs(Hits& hits, Drops&& drops_for);

  const Rows& outer_;
  const Rows& inner_;
  SieveTask task_{};
  ShapeStore store_;
  std::optional<ExactTest> test_;
  ExactCounts counts_{};
  bool asked_about_large_ = false;
  // Of the last pair that was decided. Only shapes with it screen, so that PostGIS gets to refuse
  // two tables of different SRIDs.
  std::optional<int32_t> srid_;

  const WindowBatch* batch_ = nullptr;
  size_t table_ = 0;
  std::vector<uint8_t> has_match_;
  std::vector<uint8_t> ruled_out_;
  std::vector<uint32_t> pair_counts_;
  std::vector<KnownShape> known_outer_;
  // For each outer row. They hold until the store is next used.
  std::vector<const PreparedShape*> outer_shapes_;
  std::unordered_map<uint64_t, std::weak_ptr<PreparedShape>> known_inner_;
  std::vector<Box<2>> windows_;  // Listed when first needed.
};

}  // namespace rtreebulk::pg
