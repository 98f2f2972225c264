"""Every example in the README and the docs runs, and every link leads somewhere."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

from sensitivity.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SHEET = re.compile(r"^The sheet \*\*(\w+)\*\*[^|]*((?:^\|.*\n)+)", re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def type_workbook(page):
    """Saves the sheets that a page tells its reader to type, as a spreadsheet would store them."""
    text = page.read_text(encoding="utf-8")
    if not (saved := re.search(r"Save it in your folder as `(.*?)`", text)):
        return
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in SHEET.findall(text):
        sheet = book.create_sheet(name)
        header, _, *rows = (line.split("|")[1:-1] for line in table.splitlines())
        for row, cells in enumerate([header, *rows], 1):
            for column, typed in enumerate(map(str.strip, cells), 1):
                cell = sheet.cell(row, column, typed or None)
                if re.fullmatch(r"[\d.]+%", typed):
                    cell.value, cell.number_format = float(f"{typed[:-1]}e-2"), "0.0%"
                elif re.fullmatch(r"[\d.]+", typed):
                    cell.value = float(typed)
    book.save(saved[1])


@pytest.mark.filterwarnings("ignore::sensitivity.SensitivityWarning")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    """In an empty folder, in order. Output shown under a command must be what it prints.

    A block that starts with a file's name is saved under it.
    """
    monkeypatch.chdir(tmp_path)
    type_workbook(page)
    names = {}
    if any("import pypsa" in text for _, text in blocks(page)):
        pytest.importorskip("pypsa")
    for language, text in blocks(page):
        if script := re.match(r"# (\w+\.py)\n", text):
            Path(script[1]).write_text(text)
            continue
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for example in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
            command, *shown = example.splitlines()
            if not command.startswith("pvsens"):
                continue
            with pytest.raises(SystemExit) as end:
                main(shlex.split(command, comments=True)[1:])
            printed = " ".join("".join(capsys.readouterr()).split())
            fails = any(line.startswith("Error:") for line in shown)
            assert bool(end.value.code) == fails, printed
            for line in shown:
                assert " ".join(line.removesuffix("...").split()) in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
