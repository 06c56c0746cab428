// Stands for an extension that runs SQL in its PRE_COMMIT callback, such as one that fills an audit
// table. The SQL function at_commit(sql text) has the next commit or PREPARE run a statement, ahead
// of the callbacks of all libraries that are loaded so far.
#include "postgres.h"

#include "access/xact.h"
#include "executor/spi.h"
#include "fmgr.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

PG_MODULE_MAGIC;

static char* statement;

static void run_statement(XactEvent event, void* unused) {
  const char* sql = statement;
  statement = NULL;
  if (sql == NULL || (event != XACT_EVENT_PRE_COMMIT && event != XACT_EVENT_PRE_PREPARE)) return;
  PushActiveSnapshot(GetTransactionSnapshot());
  SPI_connect();
  SPI_execute(sql, false, 0);
  SPI_finish();
  PopActiveSnapshot();
}

PG_FUNCTION_INFO_V1(at_commit);
Datum at_commit(PG_FUNCTION_ARGS) {
  statement = MemoryContextStrdup(TopTransactionContext, text_to_cstring(PG_GETARG_TEXT_PP(0)));
  UnregisterXactCallback(run_statement, NULL);
  RegisterXactCallback(run_statement, NULL);
  PG_RETURN_VOID();
}
