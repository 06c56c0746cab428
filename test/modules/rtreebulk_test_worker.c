// Stands for an extension that works in a background process, where there is no client and no
// portal. The SQL function run_in_worker(sql text, copies regclass) runs one transaction there. If
// `copies` is not null, each row that the SQL returns goes into that table without a plan, in the
// way of pg_squeeze.
#include "postgres.h"

#include "access/table.h"
#include "access/xact.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "executor/spi.h"
#include "fmgr.h"
#include "miscadmin.h"
#include "postmaster/bgworker.h"
#include "utils/builtins.h"
#include "utils/snapmgr.h"

PG_MODULE_MAGIC;

typedef struct {
  Oid database;
  Oid table;
  char sql[BGW_EXTRALEN - 2 * sizeof(Oid)];
} Task;

static void insert_results(Oid table) {
  Relation relation = table_open(table, RowExclusiveLock);
  EState* estate = CreateExecutorState();
  ResultRelInfo* result = makeNode(ResultRelInfo);
  InitResultRelInfo(result, relation, 0, NULL, 0);
  ExecOpenIndices(result, false);
  AfterTriggerBeginQuery();
  TupleTableSlot* slot = MakeSingleTupleTableSlot(RelationGetDescr(relation), &TTSOpsHeapTuple);
  for (uint64 i = 0; i < SPI_processed; ++i) {
    ExecStoreHeapTuple(SPI_tuptable->vals[i], slot, false);
    ExecSimpleRelationInsert(result, estate, slot);
  }
  AfterTriggerEndQuery(estate);
  ExecDropSingleTupleTableSlot(slot);
  ExecCloseIndices(result);
  FreeExecutorState(estate);
  table_close(relation, NoLock);
}

PGDLLEXPORT void work(Datum unused);
void work(Datum unused) {
  Task task;
  memcpy(&task, MyBgworkerEntry->bgw_extra, sizeof task);
  BackgroundWorkerUnblockSignals();
  BackgroundWorkerInitializeConnectionByOid(task.database, InvalidOid, 0);
  StartTransactionCommand();
  PushActiveSnapshot(GetTransactionSnapshot());
  SPI_connect();
  SPI_execute(task.sql, false, 0);
  if (OidIsValid(task.table)) insert_results(task.table);
  SPI_finish();
  PopActiveSnapshot();
  CommitTransactionCommand();
}

PG_FUNCTION_INFO_V1(run_in_worker);
Datum run_in_worker(PG_FUNCTION_ARGS) {
  Task task = {MyDatabaseId, PG_ARGISNULL(1) ? InvalidOid : PG_GETARG_OID(1), ""};
  if (strlcpy(task.sql, text_to_cstring(PG_GETARG_TEXT_PP(0)), sizeof task.sql) >=
      sizeof task.sql) {
    elog(ERROR, "the statement is too long");
  }
  BackgroundWorker worker = {
      .bgw_name = "rtreebulk test",
      .bgw_flags = BGWORKER_SHMEM_ACCESS | BGWORKER_BACKEND_DATABASE_CONNECTION,
      .bgw_start_time = BgWorkerStart_RecoveryFinished,
      .bgw_restart_time = BGW_NEVER_RESTART,
      .bgw_library_name = "rtreebulk_test_worker",
      .bgw_function_name = "work",
      .bgw_notify_pid = MyProcPid,
  };
  memcpy(worker.bgw_extra, &task, sizeof task);
  BackgroundWorkerHandle* handle = NULL;
  if (!RegisterDynamicBackgroundWorker(&worker, &handle)) elog(ERROR, "no worker is free");
  WaitForBackgroundWorkerShutdown(handle);
  PG_RETURN_VOID();
}
