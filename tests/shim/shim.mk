# The library that tests preload to make a disk misbehave; tests/support/shim.py drives it. It takes
# no CFLAGS, because it is loaded before any sanitizer's runtime and must not need one.
SHIM := $(BUILD)/tests/shim.so

$(SHIM): $(wildcard tests/shim/*.[ch])
	@mkdir -p $(@D)
	@echo "  LD  $@"
	@$(CC) $(LANGUAGE) $(WARNINGS) -O1 -g -fPIC -shared $(filter %.c,$^) -o $@

test-programs: $(SHIM)
