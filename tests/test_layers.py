"""Imports point one way, and the kernels know nothing of Python or GNU Radio."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "jpdf"
CORE = {"detection", "channel", "bindings"}

# Any part may also import itself, `checks`, `installation` and the version.
MAY_IMPORT = {
    "cli": {"simulation", "recordings", "packets", *CORE},
    "blocks": {"GNU Radio", "packets", *CORE},
    "packets": CORE,
    "simulation": CORE,
    "recordings": CORE,
    "detection": {"bindings"},
    "channel": {"bindings"},
    "bindings": set(),
    "checks": set(),
}
RUN_FLOWGRAPHS = ("cli/demo", "cli/bench")


def parts_imported(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for words in (name.split(".") for name in names):
            if words[:2] == ["gnuradio", "jpdf"]:
                yield words[2] if len(words) > 2 else "everything"
            elif words[0] in ("gnuradio", "pmt"):
                yield "GNU Radio"


def test_each_form_of_import_is_seen():
    source = "import pmt\nfrom .. import cli\ndef f():\n  from ..blocks.base import Block"
    found = set(parts_imported(source, "gnuradio.jpdf.channel"))
    assert found == {"GNU Radio", "cli", "blocks"}


def test_imports_point_one_way():
    wrong = []
    for path in (p.relative_to(PACKAGE) for p in PACKAGE.rglob("*.py")):
        part = path.parts[0].removesuffix(".py")
        allowed = {part, "checks", "installation", "__version__", *MAY_IMPORT.get(part, ())}
        if path.as_posix().startswith(RUN_FLOWGRAPHS):
            allowed |= {"blocks", "GNU Radio"}
        package = ".".join(["gnuradio", "jpdf", *path.parent.parts])
        found = set(parts_imported((PACKAGE / path).read_text(), package))
        wrong += [f"{path} imports {name}" for name in found - allowed]
    assert wrong == []


@pytest.mark.parametrize("folder", ["include", "lib"])
def test_the_kernels_include_neither_python_nor_gnuradio(folder):
    foreign = re.compile(r'#include [<"](?:pybind11|Python|numpy|pmt|gnuradio/(?!jpdf/))')
    paths = [path for path in (ROOT / folder).rglob("*") if path.is_file()]
    assert paths
    assert [path.name for path in paths if foreign.search(path.read_text())] == []
