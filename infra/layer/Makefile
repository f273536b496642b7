# `sam build` runs this from its own folder, with ARTIFACTS_DIR set.

PYTHON ?= python3.13
TARGET := $(ARTIFACTS_DIR)/python

# The wheels are Lambda's, whatever machine builds them. The bytecode is unchecked, because
# zipping changes the files' times and Lambda cannot write new bytecode to /opt.
build-Library:
	$(PYTHON) -m pip install --quiet --disable-pip-version-check --no-compile --no-deps \
		--platform manylinux2014_x86_64 --platform manylinux_2_28_x86_64 \
		--python-version 3.13 --only-binary :all: \
		--requirement ../requirements/layer.txt --target "$(TARGET)"
	cp -R ../../shared/keyrelay "$(TARGET)"
	rm -rf "$(TARGET)/bin" $(foreach name,cli local api/openapi,"$(TARGET)/keyrelay/$(name)")
	$(PYTHON) trim_botocore.py "$(TARGET)"
	find "$(TARGET)" -name __pycache__ -prune -exec rm -rf {} +
	$(PYTHON) -m compileall -q -j 0 --invalidation-mode unchecked-hash \
		-s "$(ARTIFACTS_DIR)" -p /opt "$(TARGET)"
