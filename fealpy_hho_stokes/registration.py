"""Enter our examples in FEALPy's PDEModelManager, without importing FEALPy for it."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

MANAGER = "fealpy.model.model_manager"


def _register(module: ModuleType) -> None:
    module.PDEModelManager._registry.setdefault("hho_stokes", f"{__package__}.problems")  # noqa: SLF001


class _WhenImported(MetaPathFinder):
    """A finder that waits for that one module. It loads the module as usual, registers, and leaves."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """The manager's usual spec, with a loader that also registers; None for any other module."""
        spec = PathFinder.find_spec(name, path) if name == MANAGER else None
        if spec is None or spec.loader is None:
            return None
        loader = spec.loader

        def execute_and_register(module: ModuleType) -> None:
            del loader.exec_module  # which leaves the loader's own method
            loader.exec_module(module)
            _register(module)
            if self in sys.meta_path:
                sys.meta_path.remove(self)

        loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register_examples() -> None:
    """Now if FEALPy's manager has been imported, and otherwise as soon as it is."""
    if MANAGER in sys.modules:
        _register(sys.modules[MANAGER])
    else:
        sys.meta_path.insert(0, _WhenImported())
