# The core's tests, in one GoogleTest and RapidCheck program.
#   make unit               builds and runs it; GTEST_FILTER=Suite.* selects tests
#   make unit SANITIZE=1    the same under ASan and UBSan, in a folder of its own

UNIT_DIR = build/$(if $(SANITIZE),unit-sanitized,unit)
UNIT_PROGRAM = $(UNIT_DIR)/unit-tests
UNIT_OBJECTS = $(patsubst %.cpp,$(UNIT_DIR)/%.o,$(CORE_SOURCES) $(wildcard test/unit/*.cpp))
SANITIZERS = -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
UNIT_FLAGS = $(CORE_FLAGS) -Itest/unit -O1 -g1 -D_GLIBCXX_ASSERTIONS -DRTREEBULK_ASSERTIONS \
  $(if $(SANITIZE),$(SANITIZERS))
UNIT_LIBS = -lrapidcheck -lgmock -lgtest_main -lgtest -pthread -Wl,--wrap=realloc

RC_PARAMS ?= seed=1

.PHONY: unit unit-program
unit: $(UNIT_PROGRAM)
	RC_PARAMS='$(RC_PARAMS)' $(UNIT_PROGRAM)

unit-program: $(UNIT_PROGRAM)

$(UNIT_PROGRAM): $(UNIT_OBJECTS)
	$(CXX) $(UNIT_FLAGS) -o $@ $^ $(UNIT_LIBS)

# Optimizing the tests would take far longer than it saves; their heavy loops are in the helpers.
$(filter %_test.o %/property.o,$(UNIT_OBJECTS)): UNIT_FLAGS += -O0

$(UNIT_DIR)/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(UNIT_FLAGS) -MMD -MP -c -o $@ $<

-include $(UNIT_OBJECTS:.o=.d)
