#include "property.h"

#include <gtest/gtest-spi.h>
#include <rapidcheck.h>

#include <cstdlib>
#include <sstream>

namespace rtreebulk::test {
namespace {

// Keeps GoogleTest's failures from the test, so that only the shrunk case is reported.
void run_case(Property property, uint64_t seed, size_t size) {
  testing::TestPartResultArray results;
  {
    const testing::ScopedFakeTestPartResultReporter reporter(&results);
    Random random(seed);
    property(random, size);
  }
  for (int i = 0; i < results.size(); ++i) {
    const testing::TestPartResult& result = results.GetTestPartResult(i);
    if (result.failed()) fail(result.file_name(), result.line_number(), result.message());
  }
}

}  // namespace

void for_all(const char* label, int runs, size_t largest, Property property) {
  const char* factor = std::getenv("RTREEBULK_RUNS_FACTOR");
  rc::detail::TestParams params = rc::detail::configuration().testParams;
  params.maxSuccess = runs * (factor == nullptr ? 1 : std::max(1, std::atoi(factor)));
  // With one seed for all, every property would see the same shapes in the same order.
  const std::string name = testing::UnitTest::GetInstance()->current_test_info()->name();
  for (const char letter : name + label) params.seed = params.seed * 31 + letter;

  const auto draw_and_run = [&] {
    const uint64_t seed = *rc::gen::noShrink(rc::gen::resize(100, rc::gen::arbitrary<uint64_t>()));
    const size_t size = *rc::gen::resize(100, rc::gen::inRange<size_t>(0, largest + 1));
    run_case(property, seed, size);
  };
  const rc::detail::TestResult result =
      rc::detail::checkTestable(draw_and_run, rc::detail::TestMetadata{}, params);
  if (result.is<rc::detail::SuccessResult>()) return;
  std::ostringstream message;
  rc::detail::printResultMessage(result, message);
  ADD_FAILURE() << label << ": " << message.str();
}

}  // namespace rtreebulk::test
