# `make help` lists the targets.
BUILD ?= build
PYTHON ?= /usr/bin/python3
CFLAGS ?= -O2 -g
MAKEFLAGS += --no-builtin-rules --no-print-directory
JOBS := $(shell nproc)

LIBRARIES := libevent_core libevent_extra libevent_openssl openssl libprotobuf-c sqlite3 inih jansson libsystemd
WARNINGS := -Wall -Wextra -Wconversion -Werror -Wshadow -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla
# Callbacks take what their type dictates, and table rows leave out what they do not need.
WARNINGS += -Wno-unused-parameter -Wno-missing-field-initializers
# Each processor has its own flag for guarding indirect branches.
if_accepted = $(shell $(CC) -Werror $(1) -E -x c /dev/null >/dev/null 2>&1 && echo $(1))
HARDENING := -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3 -fstack-protector-strong -fstack-clash-protection \
	-fPIE $(call if_accepted,-fcf-protection) $(call if_accepted,-mbranch-protection=standard)
LINK_HARDENING := -pie -Wl,-z,relro,-z,now,-z,noexecstack,-z,separate-code
LANGUAGE := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I. -isystem $(BUILD)/generated
COMPILE = $(CC) $(LANGUAGE) $(CPPFLAGS) $(HARDENING) $(CFLAGS) -pthread -MD -MP
LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread $(LINK_HARDENING) -Wl,--as-needed
LDLIBS = $(shell pkg-config --libs $(LIBRARIES)) -lm

sources = $(sort $(shell find $(1) -name '*.c'))
objects = $(patsubst %.c,$(BUILD)/objects/%.o,$(1))

PROTOS := $(wildcard proto/*.proto)
GENERATED := $(PROTOS:%.proto=$(BUILD)/generated/%.pb-c.c)
PARTS := clientd coallocd serverd rlsd
PROGRAMS := $(addprefix $(BUILD)/bin/,sheaf sheaf-clientd sheaf-coallocd sheaf-serverd sheaf-rlsd)

.PHONY: all clean help packages demo
.SECONDARY:
.DELETE_ON_ERROR:

all: $(PROGRAMS) ## Build the programs into build/bin

$(BUILD)/generated/%.pb-c.c $(BUILD)/generated/%.pb-c.h: %.proto
	@mkdir -p $(@D)
	protoc-c --c_out=$(BUILD)/generated $<

$(BUILD)/generated/%.o: $(BUILD)/generated/%.c | $(GENERATED)
	@$(COMPILE) -c $< -o $@

$(BUILD)/objects/%.o: %.c | $(GENERATED)
	@mkdir -p $(@D)
	@echo "  CC  $<"
	@$(COMPILE) $(WARNINGS) -c $< -o $@

# The status page's files are built into the co-allocator.
$(call objects,coallocd/status/assets.c): $(wildcard coallocd/status/page/*)

# Each part is an archive of all but its main(), so that tests can link it.
$(BUILD)/lib/common.a: $(call objects,$(call sources,common)) $(GENERATED:.c=.o)
$(foreach part,$(PARTS),$(eval \
	$(BUILD)/lib/$(part).a: $(call objects,$(filter-out %/main.c,$(call sources,$(part))))))
$(BUILD)/lib/%.a:
	@mkdir -p $(@D)
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/bin/sheaf: $(call objects,clientd/main.c) $(BUILD)/lib/clientd.a $(BUILD)/lib/common.a
$(BUILD)/bin/sheaf-clientd: $(call objects,clientd/queue/main.c) $(BUILD)/lib/clientd.a \
	$(BUILD)/lib/common.a
$(foreach daemon,coallocd serverd rlsd,$(eval $(BUILD)/bin/sheaf-$(daemon): \
	$(call objects,$(daemon)/main.c) $(BUILD)/lib/$(daemon).a $(BUILD)/lib/common.a))
$(PROGRAMS):
	@mkdir -p $(@D)
	@echo "  LD  $@"
	@$(LINK) $^ $(LDLIBS) -o $@

packages: ## Install the Debian packages that the build needs
	@deploy/install-packages build

demo: packages ## Run a grid on this machine and download from it; DATA=path uses your files
	@$(MAKE) -j$(JOBS) all
	@deploy/demo $(BUILD)/bin $(if $(DATA),"$(DATA)")

clean: ## Remove everything that was built
	rm -rf $(BUILD)

help: ## Show this list
	@sed -n 's/^\([a-z-]*\):.*## /\1@/p' $(filter-out %.d,$(MAKEFILE_LIST)) | \
		awk -F@ '{ printf "  make %-10s %s\n", $$1, $$2 }'

-include $(wildcard tests/*.mk tests/*/*.mk deploy/*.mk)
-include $(shell find $(BUILD)/objects $(BUILD)/generated -name '*.d' 2>/dev/null)
