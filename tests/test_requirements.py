"""CVXOPT is required only where it has a wheel, since few users can build it."""

from configparser import ConfigParser

import pytest
from packaging.requirements import Requirement
from support import ROOT


@pytest.mark.parametrize(
    ("system", "machine", "kernel", "python", "wanted"),
    [
        ("Linux", "x86_64", "#1 SMP", "3.11", [">=1.3.2"]),
        ("Linux", "aarch64", "#1 SMP", "3.14", [">=1.3.2"]),
        ("Linux", "ppc64le", "#1 SMP", "3.12", []),
        ("Windows", "AMD64", "10.0.22631", "3.13", [">=1.3.2"]),
        ("Windows", "ARM64", "10.0.22631", "3.13", []),
        ("Darwin", "arm64", "Darwin Kernel Version 23.6.0", "3.12", ["==1.3.2"]),
        ("Darwin", "arm64", "Darwin Kernel Version 23.6.0", "3.13", []),
        ("Darwin", "arm64", "Darwin Kernel Version 24.1.0", "3.13", [">=1.3.2"]),
    ],
)
def test_cvxopt_is_required_where_it_has_a_wheel(system, machine, kernel, python, wanted):
    setup = ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    requirements = map(Requirement, setup["options"]["install_requires"].strip().splitlines())
    platform = {"platform_system": system, "sys_platform": system.lower(), "platform_machine": machine}
    platform |= {"platform_version": kernel, "python_version": python}
    assert [
        str(own.specifier) for own in requirements if own.name == "cvxopt" and own.marker.evaluate(platform)
    ] == wanted
