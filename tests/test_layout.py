"""The rules of docs/architecture.md, read off the source."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from itertools import zip_longest
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parent.parent / "qudit_gcdd"
FOLDERS = [
    *("linalg", "control", "circuit", "noise", "schedule", "pulses", "simulation", "tuning"),
    *("transpiler", "backends", "interop", "sweeps", "visualization", "demo", "cli"),
]
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}
TREES = {name: ast.parse(file.read_text(encoding="utf-8")) for name, file in FILES.items()}


def imports(module):
    """(module, name) for each import from the package, inside functions and for types too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names if node.module in FILES else ():
                whole = f"{node.module}.{alias.name}"
                yield (whole, "") if whole in FILES else (node.module, alias.name)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def folder_of(module):
    return FILES[module].parent


def test_every_folder_has_its_place():
    found = {name.split(".")[1] for name in FILES if "." in name}
    assert {name for name in found if not is_private(name)} == {*FOLDERS, "errors"}


def test_a_folder_imports_only_from_those_before_it():
    def rank(module):
        top = module.split(".")[1] if "." in module else "cli"
        return FOLDERS.index(top) if top in FOLDERS else -1

    wrong = [(a, b) for a in FILES for b, _ in imports(a) if rank(b) > rank(a)]
    assert wrong == []


def test_no_files_import_each_other_in_a_circle():
    graph = {module: {target for target, _ in imports(module)} for module in FILES}
    assert sum(map(len, graph.values())) > len(FILES)
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        pytest.fail(f"an import circle: {error.args[1]}")


def test_no_private_name_is_imported_into_another_folder():
    """A private module, such as `_checks`, belongs to its folder and to the folders inside it."""
    wrong = [
        (module, target, name)
        for module in FILES
        for target, name in imports(module)
        if (is_private(name) and folder_of(module) != folder_of(target))
        or (is_private(target.split(".")[-1]) and folder_of(target) not in FILES[module].parents)
    ]
    assert wrong == []


def test_no_private_attribute_is_read_from_another_folder():
    """A subclass may use what it inherits, through `self`, `cls` and `super()`."""
    owners = {}
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            stored = isinstance(getattr(node, "ctx", None), ast.Store)
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                owners.setdefault(node.name, set()).add(folder_of(module))
            elif stored and isinstance(node, ast.Name | ast.Attribute):
                name = node.id if isinstance(node, ast.Name) else node.attr
                owners.setdefault(name, set()).add(folder_of(module))
    wrong = [
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and is_private(node.attr)
        and not node.attr.endswith("_")  # Jupyter's protocol
        and ast.unparse(node.value) not in ("self", "cls", "super()")
        and folder_of(module) not in owners.get(node.attr, {folder_of(module)})
    ]
    assert wrong == []


@pytest.mark.parametrize("folder", FOLDERS[: FOLDERS.index("backends")])
def test_what_the_backends_build_on_names_no_atom_and_no_drive(folder):
    words = re.compile(r"(?i:rb-?87|rubidium|laser|microwave|raman|\brf\b|hyperfine)|F'? = [12]\b")
    files = list((PACKAGE / folder).rglob("*.py"))
    assert files
    assert [(f.name, m) for f in files for m in words.findall(f.read_text(encoding="utf-8"))] == []


def test_only_the_papers_control_reads_its_own_fields():
    """`inner` is also the name of an integral, so it is not looked for."""
    readers = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in ("outer", "mirrored")
        and ast.unparse(node.value).split(".")[0] != "np"
    }
    assert readers == {"qudit_gcdd.control.cycle", "qudit_gcdd.control.harmonics"}


def is_numeric(node):
    """A number, arithmetic on numbers and other constants, or a tuple or list of those."""
    if isinstance(node, ast.Tuple | ast.List):
        return bool(node.elts) and all(map(is_numeric, node.elts))
    if isinstance(node, ast.BinOp):
        return is_numeric(node.left) or is_numeric(node.right)
    if isinstance(node, ast.UnaryOp):
        return is_numeric(node.operand)
    return isinstance(node, ast.Constant) and type(node.value) in (int, float, complex)


def test_every_numeric_constant_has_a_docstring():
    constants = [
        (module, ast.unparse(node), after)
        for module, tree in TREES.items()
        for node, after in zip_longest(tree.body, tree.body[1:])
        if isinstance(node, ast.Assign | ast.AnnAssign) and is_numeric(node.value)
    ]
    assert len(constants) > 100
    bare = [
        f"{module}: {line}"
        for module, line, after in constants
        if not (isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant))
    ]
    assert not bare, "say in a docstring under each where it comes from:\n" + "\n".join(bare)
