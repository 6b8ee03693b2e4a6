# Every target does the set-up that it needs, inside $(VENV).
# ROS comes from a sourced install if there is one, else from pinned wheels: make setup WHEELS=kilted

PYTHON ?= python3
VENV ?= .venv
WHEELS ?= jazzy

PREFIX := $(abspath $(VENV))
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --quiet --disable-pip-version-check --no-compile
HAS_WHEELS := import platform, sys; \
	sys.exit((sys.platform, platform.machine(), platform.libc_ver()[0]) != ("linux", "x86_64", "glibc") \
	or sys.version_info >= (3, 15))
WARM_UP := from smf_detector import load_scenario; from smf_detector.detection.factory import warm_up; \
	warm_up(load_scenario("uav_spoof").robot)
ROS ?= $(if $(ROS_DISTRO),sourced,$(shell $(PYTHON) -c '$(HAS_WHEELS)' && echo wheels || echo none))
LOCK := $(if $(filter wheels,$(ROS)),resource/wheels/lock-$(WHEELS).txt)
CMAKE_ARGS := -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$(PREFIX)/bin/python" "-DCMAKE_INSTALL_RPATH=$(PREFIX)/ros/lib"
ifeq ($(ROS),wheels)
COLCON := PATH="$(PREFIX)/bin:$$PATH" AMENT_PREFIX_PATH="$(PREFIX)" CMAKE_PREFIX_PATH="$(PREFIX)" colcon
else
COLCON := colcon
endif

.PHONY: setup kernels demo test lint evaluate bench

setup: $(VENV)/.library $(if $(filter none,$(ROS)),,$(VENV)/.overlay)

# The filter would compile on first use anyway. Here it does so while the ROS package builds.
kernels: $(VENV)/.library
	@$(BIN)/python -c '$(WARM_UP)'

demo:
	@$(MAKE) --no-print-directory --jobs=2 setup kernels
ifeq ($(ROS),none)
	@echo "There is no ROS 2 here and no wheels for this platform, so the demo runs in one process."
	$(BIN)/smf simulate uav_spoof
else
	$(BIN)/smf fleet uav_spoof
endif

test: lint
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

evaluate bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.$@

$(BIN)/python:
	$(PYTHON) -m venv $(if $(filter sourced,$(ROS)),--system-site-packages) $(VENV)

$(VENV)/.library: pyproject.toml $(LOCK) | $(BIN)/python
	@echo "Installing the Python packages (ROS: $(ROS))"
	@$(PIP) --editable . $(if $(LOCK),--requirement $(LOCK))
	@touch $@

$(VENV)/.tools: $(VENV)/.library | setup
	@echo "Installing the development tools"
	@$(PIP) --editable '.[dev]'
	@touch $@

# Files are installed as links, so only a new file, which changes its folder, needs another build.
$(VENV)/.overlay: CMakeLists.txt package.xml resource/executable.py.in $(wildcard msg/* srv/*) launch config \
		$(dir $(wildcard smf_detector/*/__init__.py smf_detector/bundled/*/.)) | $(VENV)/.library
	@echo "Building the ROS package"
	@env -u MAKEFLAGS $(COLCON) --log-level error --log-base $(VENV)/log build --paths . --build-base $(VENV)/build \
		--install-base $(VENV)/ros --merge-install --symlink-install --cmake-args $(CMAKE_ARGS)
	@touch $@
