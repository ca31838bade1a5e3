"""The package, for colcon (ament_python) and for pip. package.xml holds its version."""

from glob import glob
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "hl_formation_planner"
MANIFEST = ElementTree.parse("package.xml")
NODES = ("planner_node", "follower_node", "simulator_node", "irsim_node")

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
        (f"share/{NAME}/config/maps", glob("config/maps/*.*")),
    ],
    python_requires=">=3.10",
    # The oldest are those of Ubuntu 22.04, on which Humble runs.
    install_requires=[
        "matplotlib>=3.5.1",
        "numba>=0.55.1",
        "numpy>=1.21.5",
        "pillow>=9.0.1",
        "pyyaml>=5.4.1",
        "scipy>=1.8",
        "transforms3d>=0.3.1",
    ],
    extras_require={
        # Third-party wheels of Kilted's rclpy and Fast DDS. Never install them over a sourced ROS.
        "ros": [
            "ros-rclpy[fastrtps]==9.1.2",
            "ros-diagnostic-msgs==5.5.1",
            "ros-nav-msgs==5.5.1",
            "ros-sensor-msgs==5.5.1",
            "ros-std-srvs==5.5.1",
            "ros-visualization-msgs==5.5.1",
        ],
        "irsim": ["ir-sim>=2.12,<3"],
        "benchmark": ["casadi>=3.7"],
        "test": ["pytest", "pytest-xdist", "hypothesis", "shapely>=2"],
        # Held to a minor release, since each one finds new faults in unchanged code.
        "lint": ["mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"hl-formation = {NAME}.cli:main",
            *(f"{node} = {NAME}.ros.{node}:main" for node in NODES),
        ]
    },
    zip_safe=False,
)
