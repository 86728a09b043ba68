"""Imports run one way."""

import ast

from tests.support.cases import ROOT

# A part may import those on earlier lines.
LAYERS = [
    {"errors", "__version__"},
    {"limits", "options", "risk", "words", "control", "worker"},
    {"files", "settings"},
    {"tables"},
    {"case"},
    {"plan", "importers"},
    {"check", "routing", "editing"},
    {"solving"},
    {"simulation"},
    {"orders"},
    {"wayfinding"},
    {"studies"},
    {"export"},
]
RANK = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_the_core_imports_only_downwards():
    wrong = []
    for path in (ROOT / "slera_core").rglob("[!_]*.py"):
        own = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for package, *rest in imports(path):
            upwards = package == "slera_core" and rest[0] != own and RANK[rest[0]] >= RANK[own]
            if upwards or package in ("streamlit", "slera_app"):
                wrong.append((path.name, package, *rest))
    assert wrong == []


def test_the_checker_uses_no_solver_code():
    own = {name[1] for name in imports(ROOT / "slera_core" / "check.py") if name[0] == "slera_core"}
    assert own == {"errors", "plan"}


def test_the_front_ends_use_only_the_faces_of_the_core():
    wrong = []
    for path in (*(ROOT / "slera_app").rglob("*.py"), *(ROOT / "pages").glob("*.py"), ROOT / "app.py"):
        for package, *rest in imports(path):
            face = ROOT.joinpath(package, *rest[:1], "__init__.pyi")
            if package == "slera_core" and face.exists() and f" as {rest[1]}" not in face.read_text("utf-8"):
                wrong.append((path.name, *rest))
    assert wrong == []
