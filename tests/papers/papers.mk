# Each tests/papers/*.c is a program that runs experiments, and each *_paper.py runs some of those
# and draws their results into docs/figures. `make papers PAPER=name` runs only name_paper.py.
EXPERIMENTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/papers/*.c))
PAPER ?= $(patsubst tests/papers/%_paper.py,%,$(wildcard tests/papers/*_paper.py))

.PHONY: papers

$(EXPERIMENTS): $(BUILD)/%: $(BUILD)/objects/%.o $(TEST_LIBRARIES)
	@mkdir -p $(@D)
	@$(LINK) $^ $(shell pkg-config --libs check) $(LDLIBS) -o $@

papers: ## Repeat the source papers' experiments, and draw docs/figures
	@deploy/install-packages build test papers
	@$(MAKE) -j$(JOBS) all $(EXPERIMENTS)
	@$(foreach name,$(PAPER),SHEAF_BUILD=$(BUILD) $(PYTHON) -m tests.papers.$(name)_paper &&) true
