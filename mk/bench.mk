# make bench-program builds the benchmark's client; scripts/bench runs it.

BENCH_PROGRAM = build/bench/bench
BENCH_OBJECTS = $(patsubst %.cpp,build/%.o,$(wildcard bench/*.cpp))

.PHONY: bench-program
bench-program: $(BENCH_PROGRAM)

$(BENCH_PROGRAM): $(BENCH_OBJECTS)
	$(CXX) -o $@ $^ -L$(libdir) -Wl,-rpath,$(libdir) -lpq -lgeos_c -pthread

# The client only waits for the server, so it is not optimized: that halves the time to compile it.
$(BENCH_OBJECTS): build/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) -std=c++20 $(WARNINGS) -isystem $(includedir) -MMD -MP -c -o $@ $<

-include $(BENCH_OBJECTS:.o=.d)
