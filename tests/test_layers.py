# SPDX-License-Identifier: GPL-3.0-or-later
"""Imports point one way, and the kernels know nothing of Python or GNU Radio."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "python" / "jpdf"
CORE = {"bindings", "dsp", "sync", "receivers", "channel"}

# Any part may also import itself, `checks`, `installation` and the version.
MAY_IMPORT = {
    "cli": {"simulation", "decode", "io", "packets", *CORE},
    "blocks": {"GNU Radio", "packets", *CORE},
    "packets": CORE,
    "simulation": {"io", *CORE},
    "decode": {"io", *CORE},
    "io": {"bindings", "dsp"},
    "detection": {"receivers"},  # only the imports that earlier releases documented
    "receivers": {"bindings", "dsp", "sync"},
    "sync": {"bindings", "dsp"},
    "channel": {"bindings", "dsp"},
    "dsp": {"bindings"},
    "bindings": set(),
    "checks": set(),
}
# Any folder of lib/ may also include its own headers.
MAY_INCLUDE = {
    "math": set(),
    "channel": {"math"},
    "coding": {"math"},
    "dsp": {"math"},
    "sync": {"math", "dsp"},
    "burst": {"math", "dsp", "sync"},
    "ofdm": {"math", "dsp", "sync"},
    "least_squares": {"math", "dsp", "sync"},
    "mser_jpdf": {"math", "dsp", "sync", "least_squares"},
    "baselines": {"math", "dsp", "sync", "mser_jpdf"},
    "api": {"math", "dsp", "mser_jpdf", "baselines", "channel"},  # implements include/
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


@pytest.mark.parametrize("folder", sorted(path.name for path in (ROOT / "lib").iterdir()))
def test_includes_point_one_way(folder):
    texts = (path.read_text() for path in (ROOT / "lib" / folder).iterdir())
    included = {name for text in texts for name in re.findall(r'#include "(\w+)/', text)}
    assert included - {"hwy"} <= {folder, *MAY_INCLUDE[folder]}


def test_each_folder_of_kernels_has_a_binding_module_of_its_name():
    assert {path.stem for path in (PACKAGE / "bindings").glob("*.pyi")} == set(MAY_INCLUDE) - {
        "api"
    }


@pytest.mark.parametrize("folder", ["include", "lib"])
def test_the_kernels_include_neither_python_nor_gnuradio(folder):
    foreign = re.compile(r'#include [<"](?:pybind11|Python|numpy|pmt|gnuradio/(?!jpdf/))')
    paths = [path for path in (ROOT / folder).rglob("*") if path.is_file()]
    assert paths
    assert [path.name for path in paths if foreign.search(path.read_text())] == []


def test_the_installed_headers_include_only_each_other_and_the_standard_library():
    texts = [path.read_text() for path in (ROOT / "include").rglob("*.h")]
    included = {name for text in texts for name in re.findall(r"#include (\S+)", text)}
    assert included
    allowed = re.compile(r"<\w+>|<gnuradio/jpdf/\w+\.h>")
    assert [name for name in included if not allowed.fullmatch(name)] == []


def test_only_the_api_folder_includes_the_installed_headers():
    paths = [path for path in (ROOT / "lib").rglob("*") if path.is_file()]
    users = {path.parent.name for path in paths if "<gnuradio/jpdf/" in path.read_text()}
    assert users == {"api"}
