// The index options.
#include "pg/index/index.h"

#include <array>

extern "C" {
#include "access/reloptions.h"
}

namespace rtreebulk::pg {
namespace {

struct StoredOptions {
  int32 varlena_header;
  int build;
  int tgs_cost;
  int packing;
  int fillfactor;
  int insert_strategy;
  int buffering;  // GiST's, accepted so that its statements run. Nothing reads it.
};

constexpr StoredOptions kDefaults{0,
                                  static_cast<int>(Method::kStr),
                                  static_cast<int>(TgsCost::kArea),
                                  static_cast<int>(Packing::kBottomUp),
                                  100,
                                  static_cast<int>(Strategy::kAuto),
                                  0};

template <class Enum>
constexpr relopt_enum_elt_def value(const char* name, Enum meaning) {
  return {name, static_cast<int>(meaning)};
}

// Members that later servers add stay zero.
constexpr relopt_parse_elt field(const char* name, relopt_type type, int offset) {
  relopt_parse_elt result{};
  result.optname = name;
  result.opttype = type;
  result.offset = offset;
  return result;
}

// The server keeps pointers to these lists, which end with an empty member.
std::array<relopt_enum_elt_def, 3> builds{value("str", Method::kStr), value("tgs", Method::kTgs)};
std::array<relopt_enum_elt_def, 4> costs{value("area", TgsCost::kArea),
                                         value("overlap", TgsCost::kOverlap),
                                         value("perimeter", TgsCost::kPerimeter)};
std::array<relopt_enum_elt_def, 3> packings{value("bottom_up", Packing::kBottomUp),
                                            value("top_down", Packing::kTopDown)};
std::array<relopt_enum_elt_def, 5> strategies{
    value("auto", Strategy::kAuto), value("buffer", Strategy::kBuffer),
    value("graft", Strategy::kGraft), value("direct", Strategy::kDirect)};
std::array<relopt_enum_elt_def, 4> bufferings{value("auto", 0), value("on", 1), value("off", 2)};

relopt_kind kind;

void add_options_hint(void* /*unused*/) {
  if (geterrcode() != ERRCODE_INVALID_PARAMETER_VALUE) return;
  errhint(
      "The options of an rtreebulk index are build (str, tgs), tgs_cost (area, overlap, "
      "perimeter), packing (bottom_up, top_down), fillfactor (10 to 100) and insert_strategy "
      "(auto, buffer, graft, direct).");
}

}  // namespace

// No option changes what a stored page means, so all can be set beside readers and writers.
void register_options() {
  constexpr LOCKMODE kLock = ShareUpdateExclusiveLock;
  kind = add_reloption_kind();
  add_enum_reloption(kind, "build", "How a build partitions the rows", builds.data(),
                     kDefaults.build, R"(Valid values are "str" and "tgs".)", kLock);
  add_enum_reloption(kind, "tgs_cost", "What a TGS build minimizes", costs.data(),
                     kDefaults.tgs_cost, R"(Valid values are "area", "overlap" and "perimeter".)",
                     kLock);
  add_enum_reloption(kind, "packing", "Whether a build fills the leaves or the upper nodes",
                     packings.data(), kDefaults.packing,
                     R"(Valid values are "bottom_up" and "top_down".)", kLock);
  add_int_reloption(kind, "fillfactor", "How full leaves are packed, in percent",
                    kDefaults.fillfactor, 10, 100, kLock);
  add_enum_reloption(kind, "insert_strategy", "How new rows enter the index", strategies.data(),
                     kDefaults.insert_strategy,
                     R"(Valid values are "auto", "buffer", "graft" and "direct".)", kLock);
  add_enum_reloption(kind, "buffering", "Has no effect", bufferings.data(), kDefaults.buffering,
                     R"(Valid values are "on", "off" and "auto".)", kLock);
}

bytea* parse_options(Datum options, bool validate) {
  static constexpr std::array kFields{
      field("build", RELOPT_TYPE_ENUM, offsetof(StoredOptions, build)),
      field("tgs_cost", RELOPT_TYPE_ENUM, offsetof(StoredOptions, tgs_cost)),
      field("packing", RELOPT_TYPE_ENUM, offsetof(StoredOptions, packing)),
      field("fillfactor", RELOPT_TYPE_INT, offsetof(StoredOptions, fillfactor)),
      field("insert_strategy", RELOPT_TYPE_ENUM, offsetof(StoredOptions, insert_strategy)),
      field("buffering", RELOPT_TYPE_ENUM, offsetof(StoredOptions, buffering)),
  };
  ErrorContextCallback hint{error_context_stack, add_options_hint, nullptr};
  error_context_stack = &hint;
  void* parsed = build_reloptions(options, validate, kind, sizeof(StoredOptions), kFields.data(),
                                  kFields.size());
  error_context_stack = hint.previous;
  return static_cast<bytea*>(parsed);
}

IndexOptions options_of(Relation index) {
  const StoredOptions& stored = index->rd_options != nullptr
                                    ? *reinterpret_cast<const StoredOptions*>(index->rd_options)
                                    : kDefaults;
  return {{static_cast<Method>(stored.build), static_cast<TgsCost>(stored.tgs_cost),
           static_cast<Packing>(stored.packing)},
          stored.fillfactor,
          static_cast<Strategy>(stored.insert_strategy)};
}

}  // namespace rtreebulk::pg
