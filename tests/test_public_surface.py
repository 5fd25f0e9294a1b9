"""What is released must keep working, so every public name is a decision."""

import importlib
import pkgutil

import furnaced


def test_the_public_names():
    packages = [module.name for module in pkgutil.walk_packages(furnaced.__path__, "furnaced.") if module.ispkg]
    names = {f"{package}.{name}" for package in packages for name in importlib.import_module(package).__all__}
    assert names == {"furnaced.metrology.Thermocouple"}
