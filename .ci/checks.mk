# The slow checks, for the Makefile. Special builds go to copies under build/checks.
CHECKS := sanitizers bounds plain-double clang warnings aarch64 windows old-cpus stress races fuzz \
	install oldest
.PHONY: check-all $(CHECKS:%=check-%)

WARNINGS := -Wall -Wextra -Werror
# Python's own flags define signed overflow, which would hide it from the sanitizer.
SANITIZERS := -O1 -g -fno-wrapv -fno-omit-frame-pointer -fno-sanitize-recover=all \
	-fsanitize=address,undefined,float-cast-overflow
# A sanitizer's report would be lost in pytest's capture of file descriptors.
UNDER_A_SANITIZER := --capture=sys -m "not resources"
runtime = $(shell gcc -print-file-name=$(1).so)

build-copy = $(1) bash .ci/copy-build "$(BIN)/python" $@
in-copy = cd build/checks/$@ && $(1) "$(BIN)/python"
# A copy must pass the tests, and give the same bits as the ordinary build.
define test-copy
	"$(BIN)/python" tests/fingerprint.py > build/checks/$@.bits
	$(call in-copy,PYTHONPATH=. $(1)) tests/fingerprint.py | diff ../$@.bits -
	$(call in-copy,$(1)) $(PYTEST) $(2) $(ARGS)
endef

check-all: $(CHECKS:%=check-%)
check-oldest: build
$(filter-out check-install check-oldest,$(CHECKS:%=check-%)): $(VENV)/has-test build

# Python leaks by design. C++ extensions of other packages need libstdc++ to load before they throw.
check-sanitizers: UNDER := LD_PRELOAD="$(call runtime,libasan) $(call runtime,libstdc++)" \
	FSP_CFLAGS="$(SANITIZERS)" \
	ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 UBSAN_OPTIONS=print_stacktrace=1
check-sanitizers:
	$(call build-copy,CC=gcc FSP_CFLAGS="$(SANITIZERS)")
	$(call test-copy,$(UNDER),$(UNDER_A_SANITIZER))

check-bounds:
	$(call build-copy,FSP_BOUNDS_CHECKS=1)
	$(call test-copy)

check-plain-double:
	$(call build-copy,FSP_CFLAGS="-DFSP_PLAIN_DOUBLE $(WARNINGS)")
	$(call test-copy)

check-clang:
	$(call build-copy,CC=clang FSP_CFLAGS="$(WARNINGS)")
	$(call test-copy)

check-warnings:
	$(call build-copy,CC=gcc FSP_CFLAGS="$(WARNINGS)")

# A wheel for another platform passes the tests under an emulator, and must give our bits.
check-aarch64 check-windows:
	FSP_CFLAGS="$(WARNINGS)" bash .ci/emulated-check $(@:check-%=%) "$(BIN)/python" $(ARGS)

check-old-cpus:
	"$(BIN)/python" $(PYTEST) tests/old_cpus.py $(ARGS)

check-stress:
	FSP_STRESS=$(or $(FSP_STRESS),20) "$(BIN)/python" $(PYTEST) \
		tests/workers/test_thread_stress.py tests/solvers/test_islands.py tests/contract/test_properties.py $(ARGS)

check-races:
	$(call build-copy,CC=gcc FSP_CFLAGS="-O1 -g -fsanitize=thread")
	$(call in-copy,LD_PRELOAD=$(call runtime,libtsan) TSAN_OPTIONS=halt_on_error=1 OPENBLAS_NUM_THREADS=1) \
		$(PYTEST) $(UNDER_A_SANITIZER) tests/workers/test_thread_stress.py tests/solvers/test_islands.py $(ARGS)

# The reader of fsp_restore, and then Python's five. Each case has its own limit of time.
FUZZ_SECONDS ?= 120
check-fuzz:
	FSP_CFLAGS="$(SANITIZERS)" "$(BIN)/python" -m building linux-x86_64 gcc build/checks/$@ \
		$(JOBS:%=--jobs %)
	cd build/checks/$@ && gcc $(SANITIZERS) $(WARNINGS) -DFSP_LINKED -Iinclude \
		../../../tests/c/fuzz_state.c lib/libfsp.a -lm -pthread -o fuzz_state
	ASAN_OPTIONS=abort_on_error=1:hard_rss_limit_mb=1024:max_allocation_size_mb=256 \
		UBSAN_OPTIONS=abort_on_error=1:print_stacktrace=1 \
		build/checks/$@/fuzz_state $(or $(ARGS),0 1000000000) $(FUZZ_SECONDS)
	$(if $(ARGS),,OPENBLAS_NUM_THREADS=1 "$(BIN)/python" tests/fuzz_readers.py $(FUZZ_SECONDS))

check-install:
	for way in wheel sdist git; do PYTHON=$(PYTHON) bash .ci/install-check $$way || exit; done

# fsp.scipy on the oldest SciPy and NumPy that we declare, which need Python 3.10 or 3.11.
oldest = $(shell sed -n 's/.*"$(1)>=\([0-9.]*\)".*/\1/p' pyproject.toml | sort -V | head -n 1)
check-oldest:
	"$(BIN)/python" -m venv --clear build/checks/$@
	build/checks/$@/bin/python -m pip install --quiet --disable-pip-version-check \
		--only-binary numpy,scipy "numpy==$(call oldest,numpy)" \
		"scipy==$(call oldest,scipy)" \
		pytest pytest-xdist loky lmfit statsmodels scikit-learn
	build/checks/$@/bin/python $(PYTEST) tests/scipy $(ARGS)
