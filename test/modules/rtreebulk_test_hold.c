// Stands for a writer that is slow to let go of a page, and so stops readers at a chosen point. The
// SQL function hold_page(regclass, block bigint) keeps the page locked until it gets the advisory
// lock with the block's number.
#include "postgres.h"

#include "access/relation.h"
#include "fmgr.h"
#include "storage/bufmgr.h"
#include "utils/fmgrprotos.h"

PG_MODULE_MAGIC;

PG_FUNCTION_INFO_V1(hold_page);
Datum hold_page(PG_FUNCTION_ARGS) {
  Relation relation = relation_open(PG_GETARG_OID(0), AccessShareLock);
  const Buffer buffer = ReadBuffer(relation, (BlockNumber)PG_GETARG_INT64(1));
  LockBuffer(buffer, BUFFER_LOCK_EXCLUSIVE);
  DirectFunctionCall1(pg_advisory_xact_lock_int8, PG_GETARG_DATUM(1));
  UnlockReleaseBuffer(buffer);
  relation_close(relation, AccessShareLock);
  PG_RETURN_VOID();
}
