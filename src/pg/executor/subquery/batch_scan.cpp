// RtreeBatch: reads its child's rows ahead, and passes them on unchanged and in their order.
#include "pg/executor/subquery/feed.h"
#include "pg/executor/subquery/plan.h"
#include "pg/executor/subquery/scan_state.h"
#include "pg/executor/subquery/stride.h"
#include "pg/server/expressions.h"
#include "pg/server/guard.h"
#include "rtreebulk/base/assertion.h"

extern "C" {
#include "executor/executor.h"
#include "utils/memutils.h"
}

namespace rtreebulk::pg::probe {
namespace {

// The scan that WHERE CURRENT OF would find at this node, if any.
const ScanState* table_scan_at(const PlanState* state) {
  while (IsA(state, ResultState) && state->lefttree != nullptr) state = state->lefttree;
  const bool is_scan = IsA(state, SeqScanState) || IsA(state, SampleScanState) ||
                       IsA(state, IndexScanState) || IsA(state, IndexOnlyScanState) ||
                       IsA(state, BitmapHeapScanState) || IsA(state, TidScanState) ||
                       IsA(state, TidRangeScanState) || IsA(state, ForeignScanState) ||
                       IsA(state, CustomScanState);
  const auto* scan = reinterpret_cast<const ScanState*>(state);
  return is_scan && scan->ss_currentRelation != nullptr ? scan : nullptr;
}

// It lives in the query's memory, and its functions are called from the server.
class BatchRun {
 public:
  static constexpr const char* kName = kBatchName;

  void begin(CustomScanState* node, int flags);
  void end() const { ExecEndNode(child_); }
  void rewind();
  TupleTableSlot* next();

 private:
  [[nodiscard]] bool is_worth_reading_ahead();
  void read_ahead();
  void make_rows();
  void release_rows();
  bool pass_child_row();
  void pass_held_row();
  [[nodiscard]] Tid child_position() const;

  CustomScanState* node_ = nullptr;
  PlanState* child_ = nullptr;
  const ScanState* table_scan_ = nullptr;
  TupleTableSlot* slot_ = nullptr;
  int width_ = 0;
  bool is_read_whole_ = false;
  bool may_read_ahead_ = false;
  std::span<Feed> feeds_;

  MemoryContext memory_ = nullptr;
  HeldRows* rows_ = nullptr;  // The child's columns, and then its position in its table.
  Upcoming upcoming_{};
  Stride stride_;
  size_t passed_ = 0;
  bool child_has_ended_ = false;
};

void BatchRun::begin(CustomScanState* node, int flags) {
  const auto* scan = reinterpret_cast<CustomScan*>(node->ss.ps.plan);
  const BatchPlan plan = BatchPlan::stored_in(scan);
  EState* estate = node->ss.ps.state;
  node_ = node;
  child_ = ExecInitNode(static_cast<Plan*>(linitial(scan->custom_plans)), estate, flags);
  node->custom_ps = list_make1(child_);
  slot_ = node->ss.ss_ScanTupleSlot;
  width_ = slot_->tts_tupleDescriptor->natts;
  is_read_whole_ = plan.is_read_whole;
  // A cursor that can go back needs its child in step. The recheck of a changed row has one row.
  may_read_ahead_ = (flags & EXEC_FLAG_BACKWARD) == 0 && estate->es_epq_active == nullptr;

  const size_t count = list_length(plan.feeds);
  feeds_ = {static_cast<Feed*>(palloc(count * sizeof(Feed))), count};
  Feed* feed = feeds_.data();
  for (const List* numbers : Each<List>(plan.feeds)) {
    *feed++ = {&upcoming_, linitial_int(numbers), list_copy_tail(numbers, 1)};
  }

  // WHERE CURRENT OF does not look below a custom scan, so this one poses as its child.
  table_scan_ = table_scan_at(child_);
  if (table_scan_ == nullptr) return;
  node->ss.ss_currentRelation = table_scan_->ss_currentRelation;
  slot_->tts_tableOid = RelationGetRelid(table_scan_->ss_currentRelation);
}

void BatchRun::rewind() {
  ExecClearTuple(slot_);
  upcoming_.count = 0;
  passed_ = 0;
  child_has_ended_ = false;
  if (node_->ss.ps.chgParam != nullptr) UpdateChangedParamSet(child_, node_->ss.ps.chgParam);
  if (child_->chgParam == nullptr) ExecReScan(child_);
}

Tid BatchRun::child_position() const {
  if (table_scan_ == nullptr) return {};
  return to_tid(
      IsA(table_scan_, IndexOnlyScanState)
          ? reinterpret_cast<const IndexOnlyScanState*>(table_scan_)->ioss_ScanDesc->xs_heaptid
          : table_scan_->ss_ScanTupleSlot->tts_tid);
}

// The first rows come at once. If the query may stop early, at most this share of what it has read
// is read in vain.
constexpr size_t kReadPerRowAhead = 8;

bool BatchRun::is_worth_reading_ahead() {
  if (const size_t count = std::exchange(upcoming_.count, 0); count > 0) {
    stride_.judge(Stride::is_well_used(upcoming_.used, count), count);
  }
  return may_read_ahead_ && !child_has_ended_ && !stride_.rests() &&
         passed_ >= Stride::kShortest * (is_read_whole_ ? 1 : kReadPerRowAhead);
}

void BatchRun::make_rows() {
  memory_ = AllocSetContextCreate(node_->ss.ps.state->es_query_cxt, "rtreebulk batch",
                                  ALLOCSET_SMALL_SIZES);
  MemoryContext before = MemoryContextSwitchTo(memory_);
  rows_ = from_server([&] {
    std::vector<ColumnType> types;
    for (int i = 0; i < width_; ++i) {
      const auto* column = TupleDescAttr(slot_->tts_tupleDescriptor, i);
      types.push_back({column->attlen, column->attbyval});
    }
    types.push_back({sizeof(Tid), true});
    return owned_by(memory_,
                    std::make_unique<HeldRows>(std::move(types), bytes_for(Share::kOuterRows)));
  });
  MemoryContextSwitchTo(before);
}

// Each partition of a table has a batch of its own, and they run one after the other.
void BatchRun::release_rows() {
  if (rows_ != nullptr) MemoryContextDelete(memory_);
  rows_ = nullptr;
}

void BatchRun::read_ahead() {
  static uint64_t serials = 0;
  if (rows_ == nullptr) make_rows();
  const size_t most = std::min(
      {stride_.rows(), rows_->capacity(0), is_read_whole_ ? passed_ : passed_ / kReadPerRowAhead});
  from_server([&] { rows_->renumber(most); });
  uint32_t count = 0;
  for (; count < most && !rows_->is_full(); ++count) {
    TupleTableSlot* row = ExecProcNode(child_);
    child_has_ended_ = TupIsNull(row);
    if (child_has_ended_) break;
    slot_getsomeattrs(row, width_);
    rows_->hold(count);
    for (int i = 0; i < width_; ++i) rows_->set(count, i, row->tts_values[i], row->tts_isnull[i]);
    rows_->set(count, width_, static_cast<Datum>(child_position()), false);
  }
  upcoming_ = {.rows = rows_,
               .serial = ++serials,
               .count = count,
               .current = 0,
               .used = 0,
               .expected = node_->ss.ps.plan->plan_rows};
}

void BatchRun::pass_held_row() {
  RTREEBULK_ASSERT(upcoming_.current < upcoming_.count && rows_->is_held(upcoming_.current));
  const Datum* values = rows_->values(upcoming_.current);
  const uint8_t* nulls = rows_->nulls(upcoming_.current);
  for (int i = 0; i < width_; ++i) {
    slot_->tts_values[i] = values[i];
    slot_->tts_isnull[i] = nulls[i] != 0;
  }
  slot_->tts_tid = to_item_pointer(Tid{values[width_]});
  for (Feed& feed : feeds_) {
    node_->ss.ps.state->es_param_exec_vals[feed.link].value = PointerGetDatum(&feed);
  }
}

bool BatchRun::pass_child_row() {
  TupleTableSlot* row = child_has_ended_ ? nullptr : ExecProcNode(child_);
  if (TupIsNull(row)) return false;
  slot_getsomeattrs(row, width_);
  std::copy_n(row->tts_values, width_, slot_->tts_values);
  std::copy_n(row->tts_isnull, width_, slot_->tts_isnull);
  slot_->tts_tid = to_item_pointer(child_position());
  return true;
}

TupleTableSlot* BatchRun::next() {
  PlanState* state = &node_->ss.ps;
  ResetExprContext(state->ps_ExprContext);
  ExecClearTuple(slot_);
  if (++upcoming_.current >= upcoming_.count && is_worth_reading_ahead()) read_ahead();
  if (upcoming_.count > 0) {
    pass_held_row();
  } else if (!pass_child_row()) {
    release_rows();
    return nullptr;
  }
  ++passed_;
  state->ps_ExprContext->ecxt_scantuple = ExecStoreVirtualTuple(slot_);
  return state->ps_ProjInfo != nullptr ? ExecProject(state->ps_ProjInfo) : slot_;
}

}  // namespace

const CustomScanMethods batch_scan_methods{kBatchName, create_scan_state<BatchRun>};

}  // namespace rtreebulk::pg::probe
