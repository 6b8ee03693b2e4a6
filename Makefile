# Every target does the set-up that it needs, inside $(VENV).
# ROS comes from a sourced install if there is one, else from pinned wheels: make setup WHEELS=kilted
# Packages are installed by uv, unless pip is set up for another index or you ask for it: make setup INSTALLER=pip

PYTHON ?= python3
VENV ?= .venv
WHEELS ?= jazzy
DEMO := uav_gnss

PREFIX := $(abspath $(VENV))
BIN := $(VENV)/bin
STEP := $(PYTHON) resource/step.py
PIP := $(BIN)/python -m pip install --quiet --quiet --disable-pip-version-check --no-compile
UV := env UV_SYSTEM_CERTS=true $(BIN)/uv pip install --quiet --python $(BIN)/python
INSTALLER ?= $(if $(shell $(BIN)/python -m pip config list | grep -E '\.(index-url|no-index)='),pip,uv)
# $(call install,LABEL,ARGUMENTS)
install = $(if $(filter uv,$(INSTALLER)),{ test -x $(BIN)/uv || $(STEP) "Fetching uv" $(PIP) uv; } \
	&& $(STEP) "$(1)" $(UV) $(2) ||) $(STEP) "$(1) with pip" $(PIP) $(2)
HAS_WHEELS := import platform, sys; \
	sys.exit((sys.platform, platform.machine(), platform.libc_ver()[0]) != ("linux", "x86_64", "glibc") \
	or sys.version_info >= (3, 15))
FIRST_IMPORTS := import cvxpy, smf_detector.cli.fleet, smf_detector.ros.nodes.detector_node
ROS ?= $(if $(ROS_DISTRO),sourced,$(shell $(PYTHON) -c '$(HAS_WHEELS)' && echo wheels || echo none))
EXTRAS := $(if $(filter sourced,$(ROS)),ros)
DEV_EXTRAS := dev$(EXTRAS:%=,%)
LOCK := $(if $(filter wheels,$(ROS)),resource/wheels/lock-$(WHEELS).txt)
CMAKE_ARGS := -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$(PREFIX)/bin/python" "-DSMF_PYTHON=$(PREFIX)/bin/python" \
	"-DCMAKE_INSTALL_RPATH=$(PREFIX)/ros/lib" -DSMF_LINK_SOURCES=ON -DAMENT_CMAKE_SYMLINK_INSTALL=OFF
ifeq ($(ROS),wheels)
CMAKE_ARGS += -DSMF_PYTHON_ONLY=ON
WITH_ROS := PATH="$(PREFIX)/bin:$$PATH" AMENT_PREFIX_PATH="$(PREFIX)" CMAKE_PREFIX_PATH="$(PREFIX)"
endif
COLCON := $(WITH_ROS) colcon
# The package's folders are installed as links, so only a change of these names needs another build.
INSTALLED := $(shell echo $(sort $(filter-out %__pycache__,$(wildcard smf_detector/* msg/* srv/*))) | cksum | cut -d' ' -f1)
OVERLAY := $(if $(filter none,$(ROS)),,$(VENV)/.overlay-$(INSTALLED))
TEST_INTERFACES := $(if $(filter none,$(ROS)),,$(VENV)/.test_interfaces)

# pip would compile every module to bytecode, which takes a minute. Python does it for those that are imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup demo test lint evaluate bench attack

setup:
	@$(MAKE) --no-print-directory --silent --jobs=2 $(OVERLAY) $(VENV)/.kernels

demo: setup
ifeq ($(ROS),none)
	@echo "There is no ROS 2 here and no wheels for this platform, so the demo runs in one process."
	$(BIN)/smf simulate $(DEMO) --duration 30
else
	$(BIN)/smf fleet $(DEMO) --duration 30
endif

test: lint $(TEST_INTERFACES)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

evaluate: $(VENV)/.tools
	$(BIN)/python -m benchmarks.evaluate

# For example: make bench ONLY="live discovery"
bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.bench $(ONLY:%=--only %)

# For example: make attack ATTACK="lies --episodes 500 --against 84ce654"
attack: $(VENV)/.tools
	$(BIN)/python -m benchmarks.adversary $(ATTACK)

$(BIN)/python:
	@$(STEP) "Making $(VENV)" $(PYTHON) -m venv $(if $(filter sourced,$(ROS)),--system-site-packages) $(VENV)

$(VENV)/.library: pyproject.toml $(LOCK) | $(BIN)/python
	@$(call install,Installing the Python packages (ROS: $(ROS)),--editable '.$(EXTRAS:%=[%])' $(LOCK:%=-r %))
	@touch $@

$(VENV)/.tools: pyproject.toml | setup
	@$(call install,Installing the development tools,--editable '.[$(DEV_EXTRAS)]')
	@touch $@

# The filter would compile on first use anyway. Here it does so while the ROS package builds.
$(VENV)/.kernels: $(VENV)/.library $(shell find smf_detector -name "*kernels.py")
	@$(STEP) "Compiling the filter" $(BIN)/smf compile $(DEMO)
	@touch $@

$(VENV)/.test_interfaces: $(shell find test/ros/interfaces -type f) | $(VENV)/.library
	@echo "Building the drivers' messages for the tests"
	@$(WITH_ROS) cmake -S test/ros/interfaces -B $(VENV)/test_interfaces -Wno-dev -DBUILD_TESTING=OFF \
		"-DPython3_EXECUTABLE=$(PREFIX)/bin/python" >/dev/null
	@env -u MAKEFLAGS $(WITH_ROS) cmake --build $(VENV)/test_interfaces --parallel 2 >/dev/null
	@touch $@

$(VENV)/.overlay-%: CMakeLists.txt package.xml $(wildcard resource/*.in resource/*.cmake msg/* srv/*) | $(VENV)/.library
	@$(STEP) "Building the ROS package" env -u MAKEFLAGS $(COLCON) --log-level error --log-base $(VENV)/log \
		build --paths . --build-base $(VENV)/build --install-base $(VENV)/ros --merge-install \
		--cmake-args $(CMAKE_ARGS)
	@$(STEP) "Loading it for the first time" $(BIN)/python -c '$(FIRST_IMPORTS)'
	@rm -f $(VENV)/.overlay-*
	@touch $@
