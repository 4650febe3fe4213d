"""The notebook that a sweep runs at each point."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple, Self

from ...common.checks import InputError
from ...common.files.writing import StrPath
from .. import notebooks, scenario
from ..ipynb import declared

_SCENARIO = "scenario.ipynb"


class Template(NamedTuple):
    """A notebook's text, and what its source says of its parameters."""

    path: Path
    text: str
    cells: list[declared.Cell]
    defaults: dict[str, Any]
    checked: Collection[str]  # the parameters that it holds to the library's rules

    @classmethod
    def read(cls, path: StrPath | None) -> Self:
        """With no path, it is the scenario in the working folder, or else the one that ships."""
        if not path:
            path = _SCENARIO if Path(_SCENARIO).is_file() else notebooks.source() / _SCENARIO
        try:
            notebook = declared.read(path)
        except InputError as error:
            raise InputError(f"the template {path} {error}") from None
        cells = declared.cells_of(notebook)
        if not any("parameters" in cell.tags for cell in cells):
            raise InputError(f"the template {path} has no cell tagged 'parameters'")

        text = json.dumps(notebook)
        checked = declared.checked_names(cells) or []
        # The scenario names its checked parameters by a constant, which its text cannot show.
        if Path(path).name == _SCENARIO or "scenario.PARAMETERS" in text:
            checked += scenario.PARAMETERS
        defaults = declared.assignments(declared.tagged(cells, "parameters"))
        return cls(Path(path), text, cells, defaults, checked)

    @property
    def parameters_cell(self) -> str:
        return declared.tagged(self.cells, "parameters")

    @property
    def _other_code(self) -> list[declared.Cell]:
        """The cells of code, apart from the defaults and from those that are empty."""
        code = [cell for cell in self.cells if cell.kind == "code" and cell.source.strip()]
        return [cell for cell in code if not {"parameters", declared.INJECTED} & {*cell.tags}]

    def is_our_scenario(self, apart_from_defaults: bool = False) -> bool:
        """Whether its code is that of the scenario which ships. Its prose may differ."""
        shipped = notebooks.source() / _SCENARIO
        if not shipped.is_file():  # The library was copied without its notebooks.
            return False
        ours = self.read(shipped)
        has_our_defaults = self.parameters_cell == ours.parameters_cell
        return self._other_code == ours._other_code and (apart_from_defaults or has_our_defaults)
