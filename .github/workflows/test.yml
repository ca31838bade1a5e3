name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  wheels:
    name: make test, with the ROS 2 wheels
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run

  colcon:
    name: colcon test on ${{ matrix.distro }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    container: ros:${{ matrix.distro }}-ros-base
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    defaults:
      run:
        shell: bash
    env:
      DEBIAN_FRONTEND: noninteractive
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      ROS_LOCALHOST_ONLY: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/hl_formation_planner
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y make python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -y --from-paths src --ignore-src --skip-keys python3-numba
      # Humble gets apt's Numba, the oldest supported. Ubuntu 24.04 gets it from PyPI.
      - name: Install Numba from apt
        if: matrix.distro == 'humble'
        run: apt-get install -y python3-numba
      - name: Install Numba beside the system's NumPy
        if: matrix.distro != 'humble'
        run: |
          python3 -m venv --system-site-packages /opt/venv
          /opt/venv/bin/pip install numba 'numpy<2' 'coverage>=7.6.1'
          echo /opt/venv/bin >> "$GITHUB_PATH"
      - name: Build and test
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          python3 -m colcon build
          python3 -m colcon test --event-handlers console_direct+ --return-code-on-test-failure
          python3 -m colcon test-result --verbose
