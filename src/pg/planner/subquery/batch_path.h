// The path that reads a subquery's outer rows ahead.
#pragma once

#include "pg/server/compat.h"

#include "pg/planner/subquery/probe_shape.h"

namespace rtreebulk::pg::probe {

// Whether the settings allow these paths at all.
bool is_enabled();

// Whether nothing in the statement will stop before it has all the rows of this query level.
bool is_read_whole(const PlannerInfo* root);

// Whether there are enough of these rows, and reading them early changes nothing.
bool can_read_ahead(PlannerInfo* root, const Path* rows);

// Whether the subquery runs often enough for these outer rows to repay starting workers.
bool is_worth_sharing(const RelOptInfo* outer);

// A probe that a batch feeds.
struct FedProbe {
  ProbeShape* shape;
  List* columns;  // Of the batch's rows, for each of the probe's parameters.
  // If set, it is called when the batch is chosen, to put the probe into a plan that is finished.
  void (*put_in_place)(PlannerInfo* root, const FedProbe& probe);
  int subplan;
};

// Null unless `rows` has the value of each parameter that the probe needs. The parameters with the
// numbers `supplied` are set to `values`.
FedProbe* feed_from(const Path* rows, ProbeShape* shape, const List* supplied, const List* values);

Path* make_batch_path(Path* rows, List* probes);
bool is_batch_path(const Path* path);

// Where a path keeps its one input, if it is of a kind that merely works on that input's rows.
Path** input_of(Path* path);
// A copy of such a path, which shares the input.
Path* copy_step(const Path* path);

}  // namespace rtreebulk::pg::probe
