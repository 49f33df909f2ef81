# The man pages, the completions and docs/configuration.md. Their lists of commands, options and keys
# come from the programs' own tables, by way of the one that deploy/reference/describe explains.
# Also the manual's pages, in the form that is installed.
REFERENCE := $(BUILD)/reference
MAN_PAGES := $(patsubst docs/man/%.scd,$(REFERENCE)/%,$(wildcard docs/man/*.[0-9].scd))
COMPLETIONS := $(REFERENCE)/sheaf.bash $(REFERENCE)/sheaf.zsh
MANUAL_README := $(REFERENCE)/manual/README.md
MANUAL_PAGES := $(addprefix $(REFERENCE)/manual/,$(wildcard docs/*.md))

# $(call fill_in,FORMAT,FILES)
fill_in = awk -f deploy/reference/table.awk -f deploy/reference/$(1).awk $(REFERENCE)/table $(2)

.PHONY: manuals reference

$(REFERENCE)/keys: $(call objects,deploy/reference/keys.c) $(BUILD)/lib/common.a
	@mkdir -p $(@D)
	@$(LINK) $^ $(LDLIBS) -o $@

$(REFERENCE)/table: $(PROGRAMS) $(REFERENCE)/keys $(wildcard deploy/reference/*)
	@deploy/reference/describe $(PROGRAMS) >$@
	@$(REFERENCE)/keys >>$@

# The pages of the grid's daemons all end in the same way.
$(filter %.8,$(MAN_PAGES)): docs/man/daemons.scd
$(MAN_PAGES): $(REFERENCE)/%: docs/man/%.scd $(REFERENCE)/table
	@echo "  MAN $@"
	@$(call fill_in,man,$(filter %.scd,$^)) >$@.scd
	@scdoc <$@.scd >$@

$(COMPLETIONS): $(REFERENCE)/%: deploy/completion/% $(REFERENCE)/table
	@$(call fill_in,completion,$<) >$@

$(REFERENCE)/configuration.md: docs/man/sheaf.conf.5.scd $(REFERENCE)/table
	@$(call fill_in,markdown,$<) | cat -s | sed '$${/^$$/d}' >$@

$(MANUAL_README) $(MANUAL_PAGES): $(REFERENCE)/manual/%: % deploy/reference/links.sed
	@mkdir -p $(@D)
	@sed -E -z -f deploy/reference/links.sed $< >$@

manuals: $(MAN_PAGES) $(COMPLETIONS) $(REFERENCE)/configuration.md $(MANUAL_README) $(MANUAL_PAGES)

reference: $(REFERENCE)/configuration.md ## Write docs/configuration.md anew, from the table of keys
	cp $< docs/configuration.md

test-programs: manuals
