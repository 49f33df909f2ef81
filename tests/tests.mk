# Each tests/unit/test_*.c and tests/sim/test_*.c is a program: one Check suite. The other C files
# there and in tests/support are what they share.
TEST_SOURCES := $(shell find $(wildcard tests/unit tests/sim tests/support) -name '*.c' | sort)
SUITE_SOURCES := $(foreach source,$(TEST_SOURCES),$(if $(filter test_%,$(notdir $(source))),$(source)))
SUITES := $(SUITE_SOURCES:%.c=$(BUILD)/%)
TEST_LIBRARIES := $(BUILD)/lib/tests.a $(PARTS:%=$(BUILD)/lib/%.a) $(BUILD)/lib/common.a
PYTHON_PROTOS := $(PROTOS:%.proto=$(BUILD)/generated/%_pb2.py)

.PHONY: test test-programs

$(BUILD)/lib/tests.a: $(call objects,$(filter-out $(SUITE_SOURCES),$(TEST_SOURCES)))

$(SUITES): $(BUILD)/%: $(BUILD)/objects/%.o $(TEST_LIBRARIES)
	@mkdir -p $(@D)
	@$(LINK) $^ $(shell pkg-config --libs check) $(LDLIBS) -o $@

$(BUILD)/generated/%_pb2.py: %.proto
	@mkdir -p $(@D)
	@protoc --python_out=$(BUILD)/generated $<

test-programs: all $(SUITES) $(PYTHON_PROTOS)

test: ## Run every test
	@deploy/install-packages build test
	@$(MAKE) -j$(JOBS) test-programs
	@PYTHON=$(PYTHON) tests/run $(BUILD) $(SUITES)
