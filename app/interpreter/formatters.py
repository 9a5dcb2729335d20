"""Runs in a Python kernel, and adds the forms of results that a program can use."""

from __future__ import annotations

import datetime
import json
import os
import site
import sys
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any, Callable

from IPython import get_ipython
from IPython.core.formatters import BaseFormatter
from IPython.display import display

import charts
from lines import CHART, TABLE

#: A table with more has only its text and its HTML.
MAX_CELLS = 500_000


def plain(value: Any) -> Any:
    """For a value that JSON lacks."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    return value.tolist() if hasattr(value, "tolist") else str(value)


def as_json(value: Any, fallback: Callable[[Any], Any] | None = plain) -> Any:
    return json.loads(json.dumps(value, default=fallback), parse_constant=lambda _: None)


def columns_of(table: Any) -> Any:
    if table.size > MAX_CELLS:
        return None
    return as_json({str(name): column.tolist() for name, column in table.items()})


def add_form(media_type: str, makers: dict[tuple[str, str], Callable[[Any], Any]]) -> None:
    """Types go by their modules and names, so that nothing is imported for this."""
    class Formatter(BaseFormatter):
        format_type = media_type

        def __call__(self, value: Any) -> Any:
            for (module, name), make in makers.items():
                if isinstance(value, getattr(sys.modules.get(module), name, ())):
                    try:
                        return make(value)
                    except Exception:
                        # The other forms stand.
                        return None
            return usual(value) if usual else None

    shown = get_ipython().display_formatter
    usual = shown.formatters.get(media_type)
    shown.formatters[media_type] = Formatter(parent=shown)


def show_images(module: Any) -> None:
    """Pillow would look for a screen. An image that a cell saves is shown too."""
    save = module.Image.save

    def save_and_show(image: Any, target: Any, *arguments: Any, **options: Any) -> None:
        save(image, target, *arguments, **options)
        if isinstance(target, (str, os.PathLike)) and sys._getframe(1).f_globals.get(
                "__name__") == "__main__":
            display(image)

    module.Image.save = save_and_show
    module.Image.show = lambda image, title=None: display(image)


class PillowHook:
    """Waits for its import, which most cells would pay for in vain."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == "PIL.Image" else None
        if spec is None:
            return None
        load = spec.loader.exec_module

        def load_and_show(module: Any) -> None:
            load(module)
            show_images(module)

        spec.loader.exec_module = load_and_show
        return spec if isinstance(spec, ModuleSpec) else None


add_form(TABLE, {("pandas", "DataFrame"): columns_of})
add_form(CHART, {("matplotlib.figure", "Figure"): lambda figure: as_json(charts.describe(figure))})
add_form("application/json", {("builtins", name): lambda value: as_json(value, None)
                              for name in ("dict", "list")})
sys.meta_path.insert(0, PillowHook())
# Python leaves it out unless it exists, and `pip install` may be the one to make it.
if site.ENABLE_USER_SITE and site.getusersitepackages() not in sys.path:
    os.makedirs(site.getusersitepackages(), exist_ok=True)
    sys.path.insert(min(index for index, path in enumerate([*sys.path, "-packages"])
                        if path.endswith("-packages")), site.getusersitepackages())
