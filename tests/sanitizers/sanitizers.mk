# A build folder's last name picks its sanitizers, as in `make BUILD=build/asan`. So no folder ever
# has objects of two kinds.
FLAVOUR := $(filter asan tsan fuzz,$(notdir $(BUILD)))

# With gcc's shared runtimes, UBSan ignores log_path, and no test could preload a library.
SANITIZERS_asan := -fsanitize=address,undefined,float-cast-overflow -static-libasan -static-libubsan
SANITIZERS_tsan := -fsanitize=thread -static-libtsan
# Clang 14 lacks gcc's macro. It also takes NULL + 0, which is where an empty array ends, for an
# overflow.
SANITIZERS_fuzz := -fsanitize=address,undefined,fuzzer-no-link -D__SANITIZE_ADDRESS__ \
	-fno-sanitize=pointer-overflow

ifdef FLAVOUR
override CFLAGS := -O1 -g1 -fno-omit-frame-pointer -fno-sanitize-recover=all $(SANITIZERS_$(FLAVOUR))
# Fortified calls would bypass the sanitizers' checks, and their added code sets off false warnings.
# At a fixed address, their tables need no relocating each time that a program starts.
HARDENING := -fno-pie
LINK_HARDENING := -no-pie
WARNINGS :=
endif

ifeq ($(FLAVOUR),fuzz)
override CC := clang
else ifdef FLAVOUR
# Linked into everything, since a test may start a program with any environment.
SANITIZER_DEFAULTS := $(call objects,tests/sanitizers/defaults.c)
$(SANITIZER_DEFAULTS): private CPPFLAGS += -DREPORTS='"$(abspath $(BUILD))/reports"'
$(PROGRAMS) $(SUITES): $(SANITIZER_DEFAULTS) | $(BUILD)/reports
$(BUILD)/reports:
	@mkdir -p -m 1777 $@
endif
