# Each tests/unit/test_*.c and tests/sim/test_*.c is a program: one Check suite. The other C files
# there and in tests/support are what they share.
TEST_SOURCES := $(shell find $(wildcard tests/unit tests/sim tests/support) -name '*.c' | sort)
SUITE_SOURCES := $(foreach source,$(TEST_SOURCES),$(if $(filter test_%,$(notdir $(source))),$(source)))
SUITES := $(SUITE_SOURCES:%.c=$(BUILD)/%)
TEST_LIBRARIES := $(BUILD)/lib/tests.a $(PARTS:%=$(BUILD)/lib/%.a) $(BUILD)/lib/common.a
PYTHON_PROTOS := $(PROTOS:%.proto=$(BUILD)/generated/%_pb2.py)

.PHONY: test test-plain test-asan test-tsan test-fuzz test-packages test-programs

$(BUILD)/lib/tests.a: $(call objects,$(filter-out $(SUITE_SOURCES),$(TEST_SOURCES)))

$(SUITES): $(BUILD)/%: $(BUILD)/objects/%.o $(TEST_LIBRARIES)
	@mkdir -p $(@D)
	@$(LINK) $^ $(shell pkg-config --libs check) $(LDLIBS) -o $@

$(BUILD)/generated/%_pb2.py: %.proto
	@mkdir -p $(@D)
	@protoc --python_out=$(BUILD)/generated $<

test-programs: all $(SUITES) $(PYTHON_PROTOS)

test-packages:
	@deploy/install-packages build test

# $(call run_tests,FOLDERS,OPTION): builds in each, then tests them all. Some tests look at the
# release programs, whichever they run.
define run_tests
	+@$(MAKE) -j$(JOBS) all
	+@$(foreach folder,$(1),$(MAKE) -j$(JOBS) BUILD=$(folder) \
		$(if $(filter %/fuzz,$(folder)),fuzz-programs,test-programs) &&) true
	@PYTHON=$(PYTHON) tests/run $(2) $(1)
endef

test: test-packages ## Run every test, all but the largest under sanitizers
	$(call run_tests,$(BUILD) $(addprefix $(BUILD)/,asan tsan fuzz),--release)

test-plain: test-packages ## Run the unit and system tests on the programs as they are released
	$(call run_tests,$(BUILD))

test-asan: ## Run them under AddressSanitizer and UBSan
test-tsan: ## Run those of threaded code under ThreadSanitizer
test-fuzz: ## Run each fuzz target for a few seconds
test-asan test-tsan test-fuzz: test-%: test-packages
	$(call run_tests,$(BUILD)/$*)
