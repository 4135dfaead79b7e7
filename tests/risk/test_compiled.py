"""The cache of machine code goes by all the source that was compiled into it."""

import ast
import shutil
from pathlib import Path

import monitor
from monitor.risk import compiled

PACKAGE = Path(monitor.__file__).parent


def compiled_in(path):
    """The file, if it has compiled functions, and the files whose names these read."""
    tree = ast.parse(path.read_bytes())
    origins = {
        alias.name: Path(*node.module.split(".")[1:]).with_suffix(".py")
        for node in tree.body
        if isinstance(node, ast.ImportFrom) and node.module.startswith("monitor.")
        for alias in node.names
    }
    for function in tree.body:
        decorators = map(ast.unparse, getattr(function, "decorator_list", ()))
        if {"compiled", "vectorised"}.intersection(decorators):
            yield path.relative_to(PACKAGE)
            nodes = (node for statement in function.body for node in ast.walk(statement))
            names = {node.id for node in nodes if isinstance(node, ast.Name)}
            yield from (origins[name] for name in names & origins.keys())


def test_a_change_to_anything_that_compiled_code_reads_starts_a_new_cache(tmp_path, monkeypatch):
    sources = {source for path in PACKAGE.rglob("*.py") for source in compiled_in(path)}
    assert Path("risk/ahead/state.py") in sources  # it has constants alone
    shutil.copytree(PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "copy/risk/compiled.py"))

    for source in sorted(sources):
        before = compiled._cache_folder()
        with (tmp_path / "copy" / source).open("a") as file:
            file.write("# changed\n")
        assert compiled._cache_folder() != before, source
