PREFIX ?= /usr/local
UNIT_FOLDER ?= $(PREFIX)/lib/systemd/system
ZSH_FOLDER ?= $(PREFIX)/share/zsh/site-functions

SHARE := $(PREFIX)/share
BASH_FOLDER := $(SHARE)/bash-completion/completions

# Everything that is installed, as SOURCE=DESTINATION. In a source that ends in .in, @BIN@ becomes
# the programs' folder, and @NAME@ the name of the destination without its suffix.
into = $(foreach file,$(2),$(file)=$(1)/$(notdir $(file)))
INSTALLED = \
	$(call into,$(PREFIX)/bin,$(PROGRAMS)) \
	$(foreach page,$(MAN_PAGES),$(call into,$(SHARE)/man/man$(subst .,,$(suffix $(page))),$(page))) \
	$(foreach name,$(notdir $(PROGRAMS)),$(REFERENCE)/sheaf.bash=$(BASH_FOLDER)/$(name)) \
	$(REFERENCE)/sheaf.zsh=$(ZSH_FOLDER)/_sheaf \
	$(foreach name,coallocd rlsd serverd, \
		deploy/systemd/daemon.service.in=$(UNIT_FOLDER)/sheaf-$(name).service) \
	deploy/systemd/clientd.service.in=$(PREFIX)/lib/systemd/user/sheaf-clientd.service \
	deploy/systemd/sysusers.conf=$(PREFIX)/lib/sysusers.d/sheaf.conf \
	$(call into,$(SHARE)/sheaf/ansible,$(wildcard deploy/ansible/*)) \
	$(call into,$(SHARE)/sheaf/prometheus,$(wildcard deploy/prometheus/*)) \
	$(call into,$(SHARE)/doc/sheaf,$(MANUAL_README) LICENSE) \
	$(call into,$(SHARE)/doc/sheaf/docs,$(MANUAL_PAGES)) \
	$(call into,$(SHARE)/doc/sheaf/proto,$(PROTOS)) \
	$(call into,$(SHARE)/doc/sheaf/docs/figures,$(wildcard docs/figures/*))

each_installed = set -e; for pair in $(INSTALLED); do \
	source=$${pair%%=*}; target="$(DESTDIR)$${pair\#*=}"; $(1); done

.PHONY: install uninstall

install: all manuals ## Install under PREFIX (/usr/local), staged in DESTDIR if that is set
	@$(call each_installed, \
		install -D -m "$$(test -x $$source && echo 755 || echo 644)" $$source "$$target"; \
		test $$source = $${source%.in} || \
		sed -i "s|@BIN@|$(PREFIX)/bin|g; s|@NAME@|$$(basename "$${target%.*}")|g" "$$target")
	@echo "Installed in $(DESTDIR)$(PREFIX)"

uninstall: ## Remove what install put there; configs and stored data stay
	@$(call each_installed,rm -f "$$target")
	@rm -rf "$(DESTDIR)$(SHARE)/sheaf" "$(DESTDIR)$(SHARE)/doc/sheaf"
