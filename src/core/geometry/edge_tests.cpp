#include "core/geometry/edge_tests.h"

#include <cfloat>

// Highway compiles this file once for each instruction set.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/geometry/edge_tests.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace rtreebulk::edge_tests::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::CappedTag<double, 8>;
using Vector = hn::Vec<Doubles>;

// Past the chain's end, its last vertex repeats. Edges of no length there change no result.
HWY_INLINE void Load(const Chain& chain, size_t from, Vector& x, Vector& y) {
  const Doubles d;
  if (chain.stride == 2 && from + hn::Lanes(d) <= chain.vertices) {
    return hn::LoadInterleaved2(d, chain.first + from * 2, x, y);
  }
  const hn::RebindToSigned<Doubles> k;
  const auto stride = static_cast<int64_t>(chain.stride);
  HWY_ALIGN static constexpr int64_t kSteps[3][8] = {
      {0, 2, 4, 6, 8, 10, 12, 14}, {0, 3, 6, 9, 12, 15, 18, 21}, {0, 4, 8, 12, 16, 20, 24, 28}};
  const auto at = hn::Min(
      hn::Add(hn::Load(k, kSteps[stride - 2]), hn::Set(k, static_cast<int64_t>(from) * stride)),
      hn::Set(k, (chain.vertices - 1) * stride));
  x = hn::GatherIndex(d, chain.first, at);
  y = hn::GatherIndex(d, chain.first + 1, at);
}

// Positive if (x, y) points to the left of (dx, dy).
HWY_INLINE Vector Side(Vector dx, Vector dy, Vector x, Vector y) {
  return hn::Sub(hn::Mul(dx, y), hn::Mul(dy, x));
}

// A side that exceeds this puts the point more than the margin from the line.
HWY_INLINE Vector Doubt(Vector dx, Vector dy, double margin) {
  return hn::Mul(hn::Add(hn::Abs(dx), hn::Abs(dy)), hn::Set(Doubles(), margin));
}

HWY_INLINE hn::Mask<Doubles> Spans(Vector a, Vector b, double lo, double hi) {
  const Doubles d;
  return hn::And(hn::Le(hn::Min(a, b), hn::Set(d, hi)), hn::Ge(hn::Max(a, b), hn::Set(d, lo)));
}

HWY_INLINE hn::Mask<Doubles> IsAt(Vector x, Vector y, Point point) {
  const Doubles d;
  return hn::And(hn::Eq(x, hn::Set(d, point.x)), hn::Eq(y, hn::Set(d, point.y)));
}

template <class Tag>
HWY_INLINE hn::Mask<Tag> IsModerate(Tag d, hn::Vec<Tag> coordinate) {
  const auto size = hn::Abs(coordinate);
  return hn::And(hn::Le(size, hn::Set(d, kLargestCoordinate)),
                 hn::Or(hn::Ge(size, hn::Set(d, kSmallestCoordinate)), hn::Eq(size, hn::Zero(d))));
}

#if HWY_TARGET != HWY_SCALAR
// A vertex at a time, which needs no gathering and no reduction.
HWY_INLINE bool BoundFew(const Chain& chain, Rect& box) {
  const hn::Full128<double> d;
  auto lo = hn::LoadU(d, chain.first);
  auto hi = lo;
  auto moderate = IsModerate(d, lo);
  for (size_t i = 1; i < chain.vertices; ++i) {
    const auto vertex = hn::LoadU(d, chain.first + i * chain.stride);
    moderate = hn::And(moderate, IsModerate(d, vertex));
    lo = hn::Min(lo, vertex);
    hi = hn::Max(hi, vertex);
  }
  hn::StoreU(lo, d, &box.lo.x);
  hn::StoreU(hi, d, &box.hi.x);
  return hn::AllTrue(d, moderate);
}
#endif

bool Bound(const Chain& chain, Rect& box) {
#if HWY_TARGET != HWY_SCALAR
  constexpr size_t kFewVertices = 24;
  if (chain.vertices <= kFewVertices) return BoundFew(chain, box);
#endif
  const Doubles d;
  auto left = hn::Set(d, DBL_MAX);
  auto right = hn::Set(d, -DBL_MAX);
  auto bottom = left;
  auto top = right;
  for (size_t i = 0; i < chain.vertices; i += hn::Lanes(d)) {
    Vector x, y;
    Load(chain, i, x, y);
    if (!hn::AllTrue(d, hn::And(IsModerate(d, x), IsModerate(d, y)))) return false;
    left = hn::Min(left, x);
    right = hn::Max(right, x);
    bottom = hn::Min(bottom, y);
    top = hn::Max(top, y);
  }
  box = {{hn::GetLane(hn::MinOfLanes(d, left)), hn::GetLane(hn::MinOfLanes(d, bottom))},
         {hn::GetLane(hn::MaxOfLanes(d, right)), hn::GetLane(hn::MaxOfLanes(d, top))}};
  return true;
}

bool Wind(const Chain& chain, Point point, double margin, int& winding) {
  const Doubles d;
  const auto px = hn::Set(d, point.x);
  const auto py = hn::Set(d, point.y);
  for (size_t i = 0; i < chain.edges(); i += hn::Lanes(d)) {
    Vector ax, ay, bx, by;
    Load(chain, i, ax, ay);
    Load(chain, i + 1, bx, by);
    const auto level = Spans(ay, by, point.y - margin, point.y + margin);
    if (hn::AllFalse(d, level)) continue;
    const auto dx = hn::Sub(bx, ax);
    const auto dy = hn::Sub(by, ay);
    const auto side = Side(dx, dy, hn::Sub(px, ax), hn::Sub(py, ay));
    const auto in_box = hn::And(level, Spans(ax, bx, point.x - margin, point.x + margin));
    if (!hn::AllFalse(d, hn::And(in_box, hn::Le(hn::Abs(side), Doubt(dx, dy, margin))))) {
      return false;
    }
    const auto up = hn::And(hn::And(hn::Le(ay, py), hn::Lt(py, by)), hn::Gt(side, hn::Zero(d)));
    const auto down = hn::And(hn::And(hn::Le(by, py), hn::Lt(py, ay)), hn::Lt(side, hn::Zero(d)));
    winding += static_cast<int>(hn::CountTrue(d, up)) - static_cast<int>(hn::CountTrue(d, down));
  }
  return true;
}

Contact Meet(const Chain& many, const Chain& few, double margin, double box_gap) {
  const Doubles d;
  Contact contact;
  for (size_t i = 0; i < many.edges(); i += hn::Lanes(d)) {
    Vector ax, ay, bx, by;
    Load(many, i, ax, ay);
    Load(many, i + 1, bx, by);
    const auto dx = hn::Sub(bx, ax);
    const auto dy = hn::Sub(by, ay);
    const auto doubt = Doubt(dx, dy, margin);
    const auto real = hn::FirstN(d, many.edges() - i);
    for (size_t j = 0; j < few.edges(); ++j) {
      const Point p = few[j];
      const Point q = few[std::min<size_t>(j + 1, few.vertices - 1)];
      const Rect box = Rect::at(p).with(Rect::at(q)).widened(box_gap);
      const auto near = hn::And(
          real, hn::And(Spans(ax, bx, box.lo.x, box.hi.x), Spans(ay, by, box.lo.y, box.hi.y)));
      if (hn::AllFalse(d, near)) continue;
      const auto px = hn::Set(d, p.x);
      const auto py = hn::Set(d, p.y);
      const auto ex = hn::Set(d, q.x - p.x);
      const auto ey = hn::Set(d, q.y - p.y);
      const auto of_p = Side(dx, dy, hn::Sub(px, ax), hn::Sub(py, ay));
      const auto of_q = Side(dx, dy, hn::Sub(hn::Set(d, q.x), ax), hn::Sub(hn::Set(d, q.y), ay));
      const auto of_a = Side(ex, ey, hn::Sub(ax, px), hn::Sub(ay, py));
      const auto of_b = Side(ex, ey, hn::Sub(bx, px), hn::Sub(by, py));
      const auto few_clear = hn::Gt(hn::Min(hn::Abs(of_p), hn::Abs(of_q)), doubt);
      const auto many_clear = hn::Gt(hn::Min(hn::Abs(of_a), hn::Abs(of_b)), Doubt(ex, ey, margin));
      const auto few_same = hn::Eq(hn::CopySign(of_p, of_q), of_p);
      const auto many_same = hn::Eq(hn::CopySign(of_a, of_b), of_a);
      const auto apart = hn::Or(hn::And(few_clear, few_same), hn::And(many_clear, many_same));
      const auto meeting = hn::AndNot(apart, near);
      const auto clear = hn::And(few_clear, many_clear);
      contact.crossing |= !hn::AllFalse(d, hn::And(clear, meeting));
      if (hn::AllFalse(d, hn::AndNot(clear, meeting))) continue;
      contact.unclear = true;
      contact.joint |= !hn::AllFalse(d, hn::Or(hn::Or(IsAt(ax, ay, p), IsAt(ax, ay, q)),
                                               hn::Or(IsAt(bx, by, p), IsAt(bx, by, q))));
    }
  }
  return contact;
}

double Gap(const Chain& edges, const Chain& vertices) {
  const Doubles d;
  const auto one = hn::Set(d, 1);
  auto least = hn::Set(d, DBL_MAX);
  for (size_t i = 0; i < edges.edges(); i += hn::Lanes(d)) {
    Vector ax, ay, bx, by;
    Load(edges, i, ax, ay);
    Load(edges, i + 1, bx, by);
    const auto dx = hn::Sub(bx, ax);
    const auto dy = hn::Sub(by, ay);
    const auto scale =
        hn::Div(one, hn::Max(hn::MulAdd(dx, dx, hn::Mul(dy, dy)), hn::Set(d, DBL_MIN)));
    for (size_t j = 0; j < vertices.vertices; ++j) {
      const auto x = hn::Sub(hn::Set(d, vertices[j].x), ax);
      const auto y = hn::Sub(hn::Set(d, vertices[j].y), ay);
      const auto along =
          hn::Min(hn::Max(hn::Mul(hn::MulAdd(x, dx, hn::Mul(y, dy)), scale), hn::Zero(d)), one);
      const auto off_x = hn::NegMulAdd(along, dx, x);
      const auto off_y = hn::NegMulAdd(along, dy, y);
      least = hn::Min(least, hn::MulAdd(off_x, off_x, hn::Mul(off_y, off_y)));
    }
  }
  return std::sqrt(hn::GetLane(hn::MinOfLanes(d, least)));
}

}  // namespace rtreebulk::edge_tests::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace rtreebulk::edge_tests {

HWY_EXPORT(Bound);
HWY_EXPORT(Wind);
HWY_EXPORT(Meet);
HWY_EXPORT(Gap);

bool bound_many(const Chain& chain, Rect& box) { return HWY_DYNAMIC_DISPATCH(Bound)(chain, box); }

bool wind(const Chain& chain, Point point, double margin, int& winding) {
  return HWY_DYNAMIC_DISPATCH(Wind)(chain, point, margin, winding);
}

Contact contact(const Chain& many, const Chain& few, double margin, double box_gap) {
  return HWY_DYNAMIC_DISPATCH(Meet)(many, few, margin, box_gap);
}

double gap(const Chain& edges, const Chain& vertices) {
  return HWY_DYNAMIC_DISPATCH(Gap)(edges, vertices);
}

}  // namespace rtreebulk::edge_tests
#endif
