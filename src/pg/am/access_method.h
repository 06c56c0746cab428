// The callbacks of the access method. The planner's is in planner/scan/index_path.h.
#pragma once

#include "pg/server/compat.h"

namespace rtreebulk::pg {

IndexBuildResult* build_index(Relation heap, Relation index, IndexInfo* info);
void build_empty_index(Relation index);
char* build_phase_name(int64 phase);

bool insert_row(Relation index, Datum* values, bool* isnull, ItemPointer tid, Relation heap,
                IndexUniqueCheck check_unique, bool index_unchanged, IndexInfo* info);

IndexBulkDeleteResult* delete_dead_entries(IndexVacuumInfo* info, IndexBulkDeleteResult* stats,
                                           IndexBulkDeleteCallback is_dead, void* state);
IndexBulkDeleteResult* clean_up_after_vacuum(IndexVacuumInfo* info, IndexBulkDeleteResult* stats);

IndexScanDesc begin_scan(Relation index, int keys, int order_bys);
void rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey order_bys, int order_by_count);
bool get_tuple(IndexScanDesc scan, ScanDirection direction);
int64 get_bitmap(IndexScanDesc scan, TIDBitmap* bitmap);
void end_scan(IndexScanDesc scan);
Size parallel_scan_size();
void init_parallel_scan(void* shared);
void reset_parallel_scan(IndexScanDesc scan);

bool can_return(Relation index, int column);
bool validate_operator_class(Oid operator_class);
bool report_property(Oid index, int column, IndexAMProperty property, const char* name,
                     bool* result, bool* isnull);

void install_definition_hints();
// The server calls the handler just before it checks an index's definition, and so this.
void offer_definition_hints();
void install_definition_check();

}  // namespace rtreebulk::pg
