# The libraries that tests preload: one makes a disk misbehave, and one changes the world around a
# program. They take no CFLAGS, because they are loaded before any sanitizer's runtime.
PRELOADS := $(BUILD)/tests/shim.so $(BUILD)/tests/world.so

$(BUILD)/tests/shim.so: $(addprefix tests/shim/,calls.c control.c control.h)
$(BUILD)/tests/world.so: tests/shim/world.c
$(PRELOADS):
	@mkdir -p $(@D)
	@echo "  LD  $@"
	@$(CC) $(LANGUAGE) $(WARNINGS) -O1 -g -fPIC -shared $(filter %.c,$^) -o $@

test-programs: $(PRELOADS)
