"""The requirements in pyproject.toml, as an installer reads them on other machines."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]


def allows(name, version, system, machine):
    there = {"sys_platform": system, "platform_machine": machine}
    named = [one for one in map(Requirement, PROJECT["dependencies"]) if one.name == name]
    assert named
    return all(version in one.specifier for one in named if one.marker is None or one.marker.evaluate(there))


@pytest.mark.parametrize(("version", "has_wheel"), [("0.62.1", True), ("0.63.0", False), ("0.68.1", False)])
def test_an_intel_mac_gets_a_numba_that_has_wheels_for_it(version, has_wheel):
    assert allows("numba", version, "darwin", "x86_64") == has_wheel


@pytest.mark.parametrize("platform", [("darwin", "arm64"), ("linux", "x86_64"), ("win32", "AMD64")])
def test_other_machines_get_a_numba_that_has_wheels_for_python_3_14(platform):
    assert allows("numba", "0.63.0", *platform)
