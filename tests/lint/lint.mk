C_FILES := $(sort $(shell find common $(PARTS) deploy tests -name '*.[ch]'))
TIDY_OBJECTS := $(call objects,$(filter %.c,$(C_FILES)))
TYPED_PYTHON := $(shell find tests deploy -name '*.py' -not -path 'tests/system/*')

.PHONY: lint lint-quick lint-tidy format

# Checks the files whose objects are new, which they are whenever a header of theirs has changed.
# clang-tidy is slow to start, so each process takes many.
$(BUILD)/tidy.ok: $(TIDY_OBJECTS) .clang-tidy
	@echo $(patsubst $(BUILD)/objects/%.o,%.c,$(if $(filter .clang-tidy,$?),$(TIDY_OBJECTS),$?)) | \
		xargs -P $(JOBS) -n 16 sh -c 'clang-tidy --quiet "$$@" -- $(LANGUAGE) \
			-Xclang -analyzer-config -Xclang max-nodes=15000' - >$@.log 2>&1 || \
		{ grep -v 'warnings\? generated' $@.log; exit 1; }
	@touch $@

lint-tidy: $(BUILD)/tidy.ok

lint-quick:
	tests/lint/check-layers
	@clang-format --dry-run --Werror $(C_FILES)
	$(PYTHON) -m flake8 tests deploy
	$(if $(TYPED_PYTHON),@$(PYTHON) -m mypy --cache-dir $(BUILD)/mypy $(TYPED_PYTHON))

lint: ## Check layers, formatting, clang-tidy, flake8 and mypy
	@deploy/install-packages build lint
	@$(MAKE) -j$(JOBS) lint-quick lint-tidy

format: ## Lay out the C files as lint wants them
	@clang-format -i $(C_FILES)
