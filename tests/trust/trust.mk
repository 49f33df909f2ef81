# Preloaded ahead of any sanitizer's runtime, so built without CFLAGS.
$(BUILD)/tests/trust/world.so: tests/trust/world.c
	@mkdir -p $(@D)
	@$(CC) $(LANGUAGE) $(WARNINGS) -O1 -shared -fPIC $< -o $@

test-programs: $(BUILD)/tests/trust/world.so
