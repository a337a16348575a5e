"""Enter our examples in FEALPy's PDEModelManager, without importing FEALPy for it."""

from __future__ import annotations

import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

MANAGER = "fealpy.model.model_manager"


def _register(module: Any) -> None:
    module.PDEModelManager._registry.setdefault("hho_stokes", f"{__package__}.problems")  # noqa: SLF001


class _WhenImported:
    """A finder for that one module, which it loads as usual."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == MANAGER else None
        if spec is not None:
            loader: Any = spec.loader
            execute = loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _register(module)

            loader.exec_module = execute_and_register
        return spec


def register_examples() -> None:
    if MANAGER in sys.modules:
        _register(sys.modules[MANAGER])
    else:
        sys.meta_path.insert(0, _WhenImported())
