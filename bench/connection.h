// A libpq connection whose failures are exceptions.
#pragma once

#include <libpq-fe.h>

#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "text.h"

namespace bench {

class Connection {
 public:
  explicit Connection(const std::string& conninfo);
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;

  // Runs one or more statements. Returns the last one's rows, with " | " between the columns.
  Names run(const std::string& sql);
  std::string text(const std::string& sql) { return join(run(sql), "\n"); }
  double number(const std::string& sql) { return std::stod(text(sql)); }

  // Runs the statement, calling `watch` every few milliseconds until it ends.
  void run_watched(const std::string& sql, const std::function<void()>& watch);

  // COPY in text format. `next_chunk` returns an empty view at the end.
  void copy_in(const std::string& table, const std::function<std::string_view()>& next_chunk);
  void copy_out(const std::string& query, const std::function<void(std::string_view)>& take_row);

  // The messages below WARNING that have arrived since the last call.
  Names take_notices();

  [[nodiscard]] int backend_pid() const { return PQbackendPID(handle_.get()); }

 private:
  using Result = std::unique_ptr<PGresult, decltype(&PQclear)>;

  Result checked(PGresult* result, const std::string& sql);
  void finish(const std::string& sql);
  [[noreturn]] void fail(const std::string& sql);

  std::unique_ptr<PGconn, decltype(&PQfinish)> handle_;
  Names notices_;
};

}  // namespace bench
