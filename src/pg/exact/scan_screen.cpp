#include "pg/exact/scan_screen.h"

#include <utility>

namespace rtreebulk::pg {
namespace {

ScanScreen* first_screen = nullptr;

}  // namespace

ScanScreen::ScanScreen(const ScanKeyData* keys, Relation table)
    : keys_(keys), table_(table), next_(std::exchange(first_screen, this)) {}

ScanScreen::~ScanScreen() {
  ScanScreen** link = &first_screen;
  while (*link != this) link = &(*link)->next_;
  *link = next_;
}

ScanScreen* ScanScreen::of(const ScanKeyData* keys) {
  ScanScreen* screen = keys != nullptr ? first_screen : nullptr;
  while (screen != nullptr && screen->keys_ != keys) screen = screen->next_;
  return screen != nullptr && screen->operand_ != nullptr ? screen : nullptr;
}

// PostGIS must get to complain of mixed SRIDs. Unless the column declares one, some rows are
// fetched whatever their boxes, and so is every match.
void ScanScreen::aim(Operand* operand, const Question& question, int32_t srid, bool only_counts) {
  constexpr size_t kSampleRows = 64;
  operand_ = operand;
  srid_ = srid;
  shape_ = nullptr;
  question_ = question;
  unscreened_ = srid == 0 ? kSampleRows : 0;
  dropped_by_earlier_scans_ = dropped_;
  give_up_counting();
  only_counts_ = only_counts && srid != 0;
  if (operand != nullptr && !operand->is_large()) read_shape();
}

void ScanScreen::give_up_counting() {
  only_counts_ = false;
  counted_ = next_kept_ = 0;
  kept_.clear();
  dropped_ = dropped_by_earlier_scans_;
}

bool ScanScreen::keep(const Entry<kWide>& entry) {
  if (kept_.size() >= most_kept_) return false;
  if (kept_.full()) kept_.reserve(std::min(most_kept_, kept_.next_capacity()));
  kept_.push_back(entry);
  return true;
}

const Entry<kWide>* ScanScreen::take_kept() {
  if (next_kept_ < kept_.size()) return &kept_.items()[next_kept_++];
  kept_.clear();
  next_kept_ = 0;
  return nullptr;
}

bool ScanScreen::read_shape() {
  if (shape_ != nullptr || operand_ == nullptr) return shape_ != nullptr;
  PreparedShape* shape = operand_->shape();
  if (shape != nullptr && shape->can_have_map() && (srid_ == 0 || srid_ == shape->srid())) {
    shape_ = shape;
  } else {
    operand_ = nullptr;
    unscreened_ = SIZE_MAX;
  }
  return shape_ != nullptr;
}

}  // namespace rtreebulk::pg
