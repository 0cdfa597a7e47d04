"""Imports run one way, and the names that releases gave to modules still lead to them."""

import ast
import json
import pickle
import re
import subprocess
import sys
from collections.abc import Iterator
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import flowrel as fr
from flowrel._moved import MOVED
from support import ROOT

# From the lowest. A module may import from its own layer and from those before it. "" is `flowrel` itself.
LAYERS = [
    *("_moved", "errors", "_core", "base", "show", "model", "results", "run", "formats", "analysis"),
    *("plot", "report", "", "cli", "__main__"),
]
# The same for the folders under rust/. Cargo itself refuses a circle.
RUST_LAYERS = ["base", "model", "engine", "engines", "brackets", "strategy", "analysis", "bindings"]
SOURCE = Path(fr.__file__).parent
FILES = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
}
# Each module of the release that held a public name or a part of a result, with its classes.
RELEASED = {
    module: classes
    for module, *classes in map(str.split, (ROOT / "tests/data/modules-b31897f.txt").read_text().splitlines())
}


def named(code: str, package: str) -> Iterator[str]:
    """The modules that `code` imports: at its top, in a function, for types, or by a literal name."""
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                origin = resolve_name("." * node.level + (node.module or ""), package)
                for name in (f"{origin}.{alias.name}" for alias in node.names):
                    yield name if name in FILES or name in MOVED or name == "flowrel._core" else origin
            case ast.Call(ast.Name("import_module" | "_import_module"), [ast.Constant(str(name)), *_]):
                yield resolve_name(name, package)


def imports(module: str) -> set[str]:
    path = FILES[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    found = named(path.read_text(encoding="utf-8"), package)
    return {name for name in found if name.partition(".")[0] == "flowrel"}


def layer(module: str) -> int:
    name = [*module.split("."), ""][1]
    assert name in LAYERS, f"{module} is in no layer"
    return LAYERS.index(name)


def loaded_by(code: str) -> set[str]:
    """The modules that a fresh interpreter holds after `code`."""
    script = f"import json, sys, flowrel\n{code}\nprint(json.dumps(list(sys.modules)))"
    return set(json.loads(subprocess.check_output([sys.executable, "-W", "error", "-c", script])))


def test_hidden_imports_are_seen() -> None:
    code = "if TYPE_CHECKING:\n from ..cli import main\ndef f():\n from .. import plot\n import_module('a.b')"
    assert set(named(code, "flowrel.base")) == {"flowrel.cli", "flowrel.plot", "a.b"}


def test_no_module_imports_from_a_higher_layer() -> None:
    assert [
        (module, name) for module in FILES for name in imports(module) if layer(name) > layer(module)
    ] == []


def test_no_modules_import_each_other_in_a_circle() -> None:
    TopologicalSorter({module: imports(module) for module in FILES}).prepare()


def test_no_crate_depends_on_a_higher_layer_nor_an_engine_on_another() -> None:
    manifests = {path.parent.name: path for path in (ROOT / "rust").glob("**/Cargo.toml")}
    height = {name: RUST_LAYERS.index(path.relative_to(ROOT).parts[1]) for name, path in manifests.items()}
    uses = {
        (name, used)
        for name, path in manifests.items()
        for used in re.findall(r"^flowrel-(\w+)", path.read_text(), re.MULTILINE)
    }
    assert ("strategy", "sweep") in uses
    # `frontier` is what the sweeps share, and no engine itself.
    height["frontier"] -= 0.5
    assert [(name, used) for name, used in uses if height[used] >= height[name]] == []


def test_the_table_of_names_agrees_with_the_modules() -> None:
    for module, names in fr._PUBLIC.items():
        assert names.split() == import_module(f"flowrel.{module}").__all__
    typed = imports("flowrel") - {"flowrel._moved", "flowrel.plot"}
    assert typed == {f"flowrel.{module}" for module in fr._PUBLIC}


@pytest.mark.parametrize("name", ["Quantity", "read", "write_report"])
def test_a_name_imports_only_its_own_module(name: str) -> None:
    assert loaded_by(f"flowrel.{name}") == loaded_by(f"import flowrel.{fr._HOMES[name]}")


@pytest.mark.parametrize("module", RELEASED)
def test_a_released_module_and_its_classes_are_found(module: str) -> None:
    found = import_module(module)
    assert found.__name__ in FILES
    assert found is sys.modules[found.__name__] and found.__spec__.name == found.__name__
    for name in RELEASED[module]:
        kind = pickle.loads(f"c{module}\n{name}\n.".encode())
        assert kind is getattr(sys.modules[kind.__module__], name)
        assert name not in fr.__all__ or kind is getattr(fr, name)


@pytest.mark.parametrize(
    "code",
    [
        "from flowrel.studies.pool import LostWorkWarning as old; assert old is flowrel.LostWorkWarning",
        "from flowrel.studies import checkpoint, load; checkpoint.Checkpoint, load.load_series",
        "import flowrel.planning.ranking as old; assert old.Importance is flowrel.Importance",
        "assert flowrel.sampling.estimate.SampledLaw is flowrel.SampledLaw",
        "from flowrel import display, network; assert network.Network is flowrel.Network",
    ],
)
def test_an_old_name_works_as_the_first_import(code: str) -> None:
    loaded_by(code)


@pytest.mark.parametrize("module", ["flowrel.nothing", "flowrel.studies.nothing"])
def test_a_module_that_never_was_is_not_found(module: str) -> None:
    with pytest.raises(ModuleNotFoundError, match=module):
        import_module(module)
