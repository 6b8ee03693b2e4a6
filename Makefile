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
WARM_UP := import cvxpy, smf_detector as smf, smf_detector.cli.audit, smf_detector.cli.simulate; \
	smf.warm_up(smf.load_scenario("uav_spoof").robot)
ROS ?= $(if $(ROS_DISTRO),sourced,$(shell $(PYTHON) -c '$(HAS_WHEELS)' && echo wheels || echo none))
EXTRAS := $(if $(filter sourced,$(ROS)),ros)
LOCK := $(if $(filter wheels,$(ROS)),resource/wheels/lock-$(WHEELS).txt)
CMAKE_ARGS := -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$(PREFIX)/bin/python" "-DSMF_PYTHON=$(PREFIX)/bin/python" \
	"-DCMAKE_INSTALL_RPATH=$(PREFIX)/ros/lib"
ifeq ($(ROS),wheels)
WITH_ROS := PATH="$(PREFIX)/bin:$$PATH" AMENT_PREFIX_PATH="$(PREFIX)" CMAKE_PREFIX_PATH="$(PREFIX)"
endif
COLCON := $(WITH_ROS) colcon
# Files are installed as links, so only a change of their names needs another build.
INSTALLED := $(shell find smf_detector launch config msg srv -type f ! -name '*.pyc' | sort | cksum | cut -d' ' -f1)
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
	$(BIN)/smf simulate uav_spoof
else
	$(BIN)/smf fleet uav_spoof
endif

test: lint $(TEST_INTERFACES)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

evaluate bench: $(VENV)/.tools
	$(BIN)/python -m benchmarks.$@

# For example: make attack ATTACK="lies --episodes 500 --against 84ce654"
attack: $(VENV)/.tools
	$(BIN)/python -m benchmarks.adversary $(ATTACK)

$(BIN)/python:
	$(PYTHON) -m venv $(if $(filter sourced,$(ROS)),--system-site-packages) $(VENV)

$(VENV)/.library: pyproject.toml $(LOCK) | $(BIN)/python
	@echo "Installing the Python packages (ROS: $(ROS))"
	@$(PIP) --editable '.$(EXTRAS:%=[%])' $(if $(LOCK),--requirement $(LOCK))
	@touch $@

$(VENV)/.tools: pyproject.toml | setup
	@echo "Installing the development tools"
	@$(PIP) --editable '.[dev$(EXTRAS:%=,%)]'
	@touch $@

# The filter would compile on first use anyway. Here it does so while the ROS package builds.
$(VENV)/.kernels: $(VENV)/.library $(shell find smf_detector -name "*kernels.py")
	@echo "Compiling the filter"
	@$(BIN)/python -c '$(WARM_UP)'
	@touch $@

$(VENV)/.test_interfaces: $(shell find test/ros/interfaces -type f) | $(VENV)/.library
	@echo "Building the drivers' messages for the tests"
	@$(WITH_ROS) cmake -S test/ros/interfaces -B $(VENV)/test_interfaces -Wno-dev -DBUILD_TESTING=OFF \
		"-DPython3_EXECUTABLE=$(PREFIX)/bin/python" >/dev/null
	@env -u MAKEFLAGS $(WITH_ROS) cmake --build $(VENV)/test_interfaces --parallel 2 >/dev/null
	@touch $@

$(VENV)/.overlay-%: CMakeLists.txt package.xml resource/executable.py.in $(wildcard msg/* srv/*) | $(VENV)/.library
	@echo "Building the ROS package"
	@env -u MAKEFLAGS $(COLCON) --log-level error --log-base $(VENV)/log build --paths . --build-base $(VENV)/build \
		--install-base $(VENV)/ros --merge-install --symlink-install --cmake-args $(CMAKE_ARGS)
	@$(BIN)/python -c 'import smf_detector.ros.nodes.detector_node'
	@rm -f $(VENV)/.overlay-*
	@touch $@
