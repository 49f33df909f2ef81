# Each tests/fuzz/fuzz_NAME.c is a libFuzzer target. They are built in a folder of their own, with
# the compiler and flags that tests/sanitizers/sanitizers.mk gives it.
FUZZ_TARGETS := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
TARGETS ?= $(FUZZ_TARGETS)
FUZZ_SECONDS ?= 600

.PHONY: fuzz fuzz-programs

fuzz: ## Run each fuzz target for FUZZ_SECONDS (600); TARGETS="config text" picks some
	@deploy/install-packages build test-fuzz
	@$(MAKE) -j$(JOBS) BUILD=$(BUILD)/fuzz fuzz-programs
	@tests/fuzz/run $(BUILD)/fuzz $(FUZZ_SECONDS) $(TARGETS)

FUZZERS := $(FUZZ_TARGETS:%=$(BUILD)/bin/fuzz_%)
fuzz_objects = $(call objects,$(patsubst %,tests/fuzz/%.c,$(1)))
DIALOGUE_OBJECTS := $(call fuzz_objects,dialogue schema mutator) $(BUILD)/generated/schema_types.o
LAB_OBJECTS := $(call fuzz_objects,lab lab_daemons) \
	$(patsubst %,$(BUILD)/objects/%/renamed_main.o,coallocd rlsd serverd)

fuzz-programs: $(FUZZERS) $(BUILD)/seeds

$(FUZZERS): $(BUILD)/bin/%: $(BUILD)/objects/tests/fuzz/%.o
$(FUZZERS): private LDFLAGS += -fsanitize=fuzzer
$(BUILD)/bin/fuzz_messages: $(DIALOGUE_OBJECTS)
$(BUILD)/bin/fuzz_client: $(DIALOGUE_OBJECTS) $(call fuzz_objects,lab)
$(BUILD)/bin/fuzz_daemons: $(DIALOGUE_OBJECTS) $(LAB_OBJECTS)
$(BUILD)/bin/seeds: $(call fuzz_objects,seeds dialogue) $(LAB_OBJECTS)

$(FUZZERS) $(BUILD)/bin/seeds: $(call fuzz_objects,fuzz) $(PARTS:%=$(BUILD)/lib/%.a) $(BUILD)/lib/common.a
	@mkdir -p $(@D)
	@echo "  LD  $@"
	@$(LINK) $(filter %.o,$^) $(filter %.a,$^) $(LDLIBS) -o $@ \
		$$(nm $(filter %.o,$^) | sed -n 's/.* T __wrap_/-Wl,--wrap=/p')

$(BUILD)/objects/%/renamed_main.o: %/main.c $(BUILD)/objects/%/main.o
	@$(COMPILE) -Dmain=$*_main -c $< -o $@

$(BUILD)/generated/schema_types.c: $(GENERATED)
	@{ printf '#include "%s"\n' tests/fuzz/schema.h $(PROTOS:.proto=.pb-c.h); \
		echo 'const ProtobufCMessageDescriptor *const schema_types[] = {'; \
		sed -n 's/^const ProtobufCMessageDescriptor \(.*\) =$$/\&\1,/p' $^; \
		echo '}; const size_t schema_type_count = COUNT_OF(schema_types);'; } >$@

$(BUILD)/seeds: $(BUILD)/bin/seeds
	@rm -rf $@ $@.new
	@$< $@.new >$@.log 2>&1 || { cat $@.log; exit 1; }
	@mv $@.new $@
