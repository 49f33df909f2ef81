C_FILES := $(sort $(shell find common $(PARTS) deploy tests -name '*.[ch]'))
TIDY_STAMPS := $(patsubst %.c,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))
TYPED_PYTHON := $(shell find tests deploy -name '*.py' -not -path 'tests/system/*')

.PHONY: lint lint-quick lint-tidy format

# A file's object is rebuilt whenever it or a header that it uses changes.
$(BUILD)/tidy/%.ok: $(BUILD)/objects/%.o .clang-tidy
	@mkdir -p $(@D)
	@clang-tidy --quiet $*.c -- $(LANGUAGE) -Xclang -analyzer-config -Xclang max-nodes=15000 \
		>$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

lint-tidy: $(TIDY_STAMPS)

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
