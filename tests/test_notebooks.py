import re
from pathlib import Path

import pytest

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def outputs(cells):
    """Without the lines of progress, which depend on the machine's speed."""
    every = (output for cell in cells for output in cell.get("outputs", []))
    return [each for each in every if not re.match(r"After \d+ s: ", each.get("text", ""))]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_with_clean_outputs(path):
    cells = nbformat.read(path, as_version=4).cells
    assert all(cell.execution_count for cell in cells if cell.cell_type == "code")
    assert any("image/png" in output.get("data", {}) for output in outputs(cells))
    # A warning or a traceback would bring in the paths of the machine that ran it.
    assert not re.search(r'"stderr"|"traceback"|site-packages', path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("which", ["own", "pypsa"])
@pytest.mark.slow
def test_the_notebooks_run(which, tmp_path):
    """In one kernel, which saves importing everything for each."""
    assert len(NOTEBOOKS) == 8
    if which == "pypsa":
        pytest.importorskip("pypsa")
    cells = []
    for path in (each for each in NOTEBOOKS if (each.stem == "pypsa") == (which == "pypsa")):
        cells += [nbformat.v4.new_code_cell("%reset -f"), *nbformat.read(path, as_version=4).cells]
    for number, cell in enumerate(cells):
        cell.id = str(number)
    stored = [output.output_type for output in outputs(cells)]
    together = nbformat.v4.new_notebook(cells=cells)
    nbclient.execute(together, cwd=str(tmp_path), timeout=300, kernel_name="python3")
    assert [output.output_type for output in outputs(together.cells)] == stored
