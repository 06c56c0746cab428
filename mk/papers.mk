# make papers-program links the papers' experiments with the extension's own core objects;
# scripts/papers runs them.

PAPERS_PROGRAM = build/papers/papers
PAPERS_OBJECTS = $(patsubst bench/%.cpp,build/%.o,$(wildcard bench/papers/*.cpp))

.PHONY: papers-program
papers-program: $(PAPERS_PROGRAM)

# The core comes first, so that the linker keeps its optimized copies of inline functions.
$(PAPERS_PROGRAM): $(CORE_SOURCES:.cpp=.o) $(PAPERS_OBJECTS)
	$(CXX) -o $@ $^

# The other files only call these, and compile in half the time if they are not optimized.
$(addprefix build/papers/,inputs.o index.o counting_store.o): PAPERS_FLAGS = -O1

$(PAPERS_OBJECTS): build/%.o: bench/%.cpp
	@mkdir -p $(@D)
	$(CXX) $(CORE_FLAGS) -Itest $(PAPERS_FLAGS) -MMD -MP -c -o $@ $<

tidy/bench/papers/%: TIDY_FLAGS += -Itest

-include $(PAPERS_OBJECTS:.o=.d)
