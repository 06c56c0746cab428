// A client for clients.pl. It fills the table dots (id integer, geom geometry) by binary COPY and
// by a prepared INSERT, and queries it by a prepared statement before it commits. All values go in
// binary. Prints, for each window, the number of rows found and the number that it sent there.
#include <arpa/inet.h>
#include <libpq-fe.h>

#include <array>
#include <bit>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <vector>

namespace {

struct Dot {
  double x, y;
};

template <class Value>
std::string bytes_of(Value value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

std::string int16(int value) { return bytes_of(htons(value)); }
std::string int32(size_t value) { return bytes_of(htonl(value)); }
std::string field(const std::string& value) { return int32(value.size()) + value; }

std::string wkb(Dot dot) {
  return bytes_of<uint8_t>(std::endian::native == std::endian::little ? 1 : 0) +
         bytes_of<uint32_t>(1) + bytes_of(dot.x) + bytes_of(dot.y);
}

// Returns the number of rows.
int expect(ExecStatusType status, PGresult* result) {
  if (PQresultStatus(result) != status) {
    std::fprintf(stderr, "unexpected result: %s\n", PQresultErrorMessage(result));
    std::exit(EXIT_FAILURE);
  }
  const int rows = PQntuples(result);
  PQclear(result);
  return rows;
}

PGresult* execute(PGconn* connection, const char* statement, const std::string& first,
                  const std::string& second) {
  const std::array values{first.data(), second.data()};
  const std::array lengths{static_cast<int>(first.size()), static_cast<int>(second.size())};
  const std::array formats{1, 1};
  return PQexecPrepared(connection, statement, 2, values.data(), lengths.data(), formats.data(), 1);
}

Dot add_dot(std::vector<Dot>& dots) {
  return dots.emplace_back(
      Dot{static_cast<double>(dots.size() * 37 % 211), static_cast<double>(dots.size() % 199)});
}

void copy_dots(PGconn* connection, std::vector<Dot>& dots, int count) {
  std::string data = std::string("PGCOPY\n\377\r\n") + '\0' + int32(0) + int32(0);
  for (int i = 0; i < count; ++i) {
    const Dot dot = add_dot(dots);
    data += int16(2) + field(int32(dots.size())) + field(wkb(dot));
  }
  data += int16(-1);
  expect(PGRES_COPY_IN, PQexec(connection, "COPY dots FROM STDIN (FORMAT binary)"));
  PQputCopyData(connection, data.data(), static_cast<int>(data.size()));
  PQputCopyEnd(connection, nullptr);
  expect(PGRES_COMMAND_OK, PQgetResult(connection));
  PQclear(PQgetResult(connection));
}

void probe(PGconn* connection, const std::vector<Dot>& dots, Dot low, Dot high) {
  int sent = 0;
  for (const Dot& dot : dots) {
    if (dot.x >= low.x && dot.x <= high.x && dot.y >= low.y && dot.y <= high.y) ++sent;
  }
  std::printf("%d %d\n", expect(PGRES_TUPLES_OK, execute(connection, "probe", wkb(low), wkb(high))),
              sent);
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2) return EXIT_FAILURE;
  PGconn* connection = PQconnectdb(arguments[1]);
  expect(PGRES_COMMAND_OK,
         PQprepare(connection, "insert", "INSERT INTO dots VALUES ($1, $2)", 0, nullptr));
  expect(PGRES_COMMAND_OK, PQprepare(connection, "probe",
                                     "SELECT * FROM dots WHERE ST_Intersects(geom, "
                                     "ST_Envelope(ST_Collect($1::geometry, $2::geometry)))",
                                     0, nullptr));
  std::vector<Dot> dots;
  // After five executions the server may go over to a generic plan.
  for (int round = 0; round < 10; ++round) {
    expect(PGRES_COMMAND_OK, PQexec(connection, "BEGIN"));
    copy_dots(connection, dots, 2000);
    const Dot last = add_dot(dots);
    expect(PGRES_COMMAND_OK, execute(connection, "insert", int32(dots.size()), wkb(last)));
    probe(connection, dots, {last.x - 15, last.y - 15}, {last.x + 15, last.y + 15});
    expect(PGRES_COMMAND_OK, PQexec(connection, "COMMIT"));
  }
  PQfinish(connection);
  return EXIT_SUCCESS;
}
