# Each target does its own set-up, in a local virtual environment. See docs/development.md.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
# Hundreds of tests start Python, and each would compile NumPy and SciPy again.
unexport PYTHONDONTWRITEBYTECODE
ARGS ?=
PREFIX ?= /usr/local
PYTEST := -m pytest -q -p no:benchmark -n logical --maxprocesses 8 --dist worksteal

.PHONY: run test build install windows-wheel lint docs tutorials bench clean
.NOTPARALLEL:
.PRECIOUS: $(VENV)/has-%

run: build
	"$(BIN)/python" -m fsp $(or $(ARGS),rastrigin --dim 10)

test: $(VENV)/has-test build
	"$(BIN)/python" $(PYTEST) $(ARGS)

build: $(VENV)/has-build
	"$(BIN)/python" setup.py --quiet build_ext --inplace

# The C library alone. Files are replaced, not written into, since a program may be using them.
install: build
	prefix="$(PREFIX)"; case $$prefix in "~/"*) prefix=$$HOME$${prefix#?};; esac; \
	(cd fsp && find include lib -type f) | while read -r file; do \
		copy="$(DESTDIR)$$prefix/$$file"; \
		mkdir -p "$${copy%/*}" && install -m 644 "fsp/$$file" "$$copy" || exit; \
	done

windows-wheel: $(VENV)/has-build
	bash .ci/cross-build windows "$(BIN)/python"

lint: $(VENV)/has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" $$(find . -name '*.p[xy][dix]' ! -name '*.pyi' ! -path './.*' ! -path './build/*')
	"$(BIN)/mypy"

docs: $(VENV)/has-docs build
	"$(BIN)/python" -m building.site.source_pages
	"$(BIN)/python" -m zensical build --clean --strict

tutorials: $(VENV)/has-test build
	"$(BIN)/python" tests/tutorials.py

bench: $(VENV)/has-bench build
	"$(BIN)/python" -m pytest benchmarks $(ARGS)

clean:
	rm -rf build dist fsp/lib *.egg-info
	find fsp -name '*.so' -delete

include .ci/checks.mk

# The .pth file lets the environment import this checkout from any folder.
$(VENV)/has-pip:
	$(PYTHON) -c 'import sys; sys.exit("fsp needs Python 3.10 or later" * (sys.version_info < (3, 10)) or 0)'
	$(PYTHON) -m venv $(VENV)
	pwd > "$$("$(BIN)/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/fsp.pth"
	touch $@

$(VENV)/has-%: pyproject.toml $(VENV)/has-pip
	"$(BIN)/python" .ci/requirements.py $* > $@.txt
	"$(BIN)/python" -m pip install --quiet --no-compile --disable-pip-version-check -r $@.txt
	touch $@
