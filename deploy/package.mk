# The source archive, and the Debian package, which is built from that archive alone.
VERSION := $(shell sed -n 's/.*define SHEAF_VERSION "\(.*\)"/\1/p' common/base/arguments.h)
DEB_MAINTAINER ?= The Sheaf authors <sheaf@packages.invalid>

ARCHIVE := $(BUILD)/sheaf-$(VERSION).tar.gz
DEB := $(BUILD)/sheaf_$(VERSION)_$(shell dpkg --print-architecture 2>/dev/null).deb
DEB_TREE := $(BUILD)/deb/sheaf-$(VERSION)

# In a checkout only what git tracks, so that a grid's keys which lie there are never shipped.
ifneq ($(wildcard .git),)
SHIPPED = $(wildcard $(shell git ls-files))
SHIPPED_TIME = $(shell git log -1 --format=%ct)
else
SHIPPED = $(shell find $(wildcard .ci .clang-* .flake8 .gitignore .mypy.ini) LICENSE Makefile \
	README.md $(PARTS) common deploy docs proto tests -type f -not -name '*.pyc')
SHIPPED_TIME = $(shell stat -c %Y Makefile)
endif

.PHONY: dist deb deb-packages always

# Rewritten only when its content changes, so that the package is not built again for nothing.
$(ARCHIVE): always
	@mkdir -p $(@D)
	@tar --create --gzip --file $@.new --transform 's,^,sheaf-$(VERSION)/,S' --owner 0 --group 0 \
		--numeric-owner --mode go=rX --mtime @$(SHIPPED_TIME) $(sort $(SHIPPED))
	@if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi

deb-packages:
	@deploy/install-packages build deb

# The build inside takes Debian's flags, and none of this make's variables.
$(DEB): $(ARCHIVE) | deb-packages
	@rm -rf $(dir $(DEB_TREE))
	@mkdir -p $(dir $(DEB_TREE))
	@tar --extract --file $< --directory $(dir $(DEB_TREE))
	@cp -R $(DEB_TREE)/deploy/debian $(DEB_TREE)/debian
	@sed -i 's|@VERSION@|$(VERSION)|; s|@MAINTAINER@|$(DEB_MAINTAINER)|' $(DEB_TREE)/debian/c*
	@sed -i 's|@DATE@|$(shell date -Ru -d @$(SHIPPED_TIME))|' $(DEB_TREE)/debian/changelog
	cd $(DEB_TREE) && env -u MAKEFLAGS -u BUILD -u CFLAGS -u LDFLAGS dpkg-buildpackage -b --no-sign
	@cp $(dir $(DEB_TREE))$(notdir $@) $@

dist: $(ARCHIVE) ## Pack the source into build/sheaf-VERSION.tar.gz
	@echo "The archive is $<"

deb: $(DEB) ## Build the Debian package, into build/
	@echo "The package is $<"
