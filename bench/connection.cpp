#include "connection.h"

#include <poll.h>

#include <iostream>
#include <stdexcept>
#include <utility>

namespace bench {
namespace {

constexpr int kWatchIntervalMs = 20;

void receive_notice(void* notices, const PGresult* notice) {
  const char* severity = PQresultErrorField(notice, PG_DIAG_SEVERITY_NONLOCALIZED);
  const char* message = PQresultErrorField(notice, PG_DIAG_MESSAGE_PRIMARY);
  if (severity == nullptr || message == nullptr || std::string_view(severity) == "WARNING") {
    std::cerr << PQresultErrorMessage(notice);
  } else {
    static_cast<Names*>(notices)->emplace_back(message);
  }
}

}  // namespace

Connection::Connection(const std::string& conninfo)
    : handle_(PQconnectdb(conninfo.c_str()), PQfinish) {
  if (PQstatus(handle_.get()) != CONNECTION_OK) fail("connecting");
  PQsetNoticeReceiver(handle_.get(), receive_notice, &notices_);
}

void Connection::fail(const std::string& sql) {
  throw std::runtime_error(expand("{0}while running: {1}", PQerrorMessage(handle_.get()), sql));
}

Connection::Result Connection::checked(PGresult* result, const std::string& sql) {
  Result owned(result, PQclear);
  const ExecStatusType status = PQresultStatus(result);
  if (status == PGRES_FATAL_ERROR || status == PGRES_BAD_RESPONSE) fail(sql);
  return owned;
}

void Connection::finish(const std::string& sql) {
  while (PGresult* result = PQgetResult(handle_.get())) checked(result, sql);
}

Names Connection::run(const std::string& sql) {
  const Result result = checked(PQexec(handle_.get(), sql.c_str()), sql);
  Names rows;
  for (int row = 0; row < PQntuples(result.get()); ++row) {
    Names columns;
    for (int column = 0; column < PQnfields(result.get()); ++column) {
      columns.emplace_back(PQgetvalue(result.get(), row, column));
    }
    rows.push_back(join(columns, " | "));
  }
  return rows;
}

void Connection::run_watched(const std::string& sql, const std::function<void()>& watch) {
  if (PQsendQuery(handle_.get(), sql.c_str()) == 0) fail(sql);
  while (PQisBusy(handle_.get()) != 0) {
    pollfd answer{PQsocket(handle_.get()), POLLIN, 0};
    if (poll(&answer, 1, kWatchIntervalMs) == 0) watch();
    if (PQconsumeInput(handle_.get()) == 0) fail(sql);
  }
  finish(sql);
}

void Connection::copy_in(const std::string& table,
                         const std::function<std::string_view()>& next_chunk) {
  const std::string sql = expand("COPY {0} FROM STDIN", table);
  run(sql);
  for (std::string_view chunk = next_chunk(); !chunk.empty(); chunk = next_chunk()) {
    if (PQputCopyData(handle_.get(), chunk.data(), static_cast<int>(chunk.size())) != 1) fail(sql);
  }
  if (PQputCopyEnd(handle_.get(), nullptr) != 1) fail(sql);
  finish(sql);
}

void Connection::copy_out(const std::string& query,
                          const std::function<void(std::string_view)>& take_row) {
  const std::string sql = expand("COPY ({0}) TO STDOUT", query);
  run(sql);
  char* row = nullptr;
  for (int size = 0; (size = PQgetCopyData(handle_.get(), &row, 0)) > 0;) {
    const std::unique_ptr<char, decltype(&PQfreemem)> owned(row, PQfreemem);
    take_row({row, static_cast<size_t>(size)});
  }
  finish(sql);
}

Names Connection::take_notices() { return std::exchange(notices_, {}); }

}  // namespace bench
