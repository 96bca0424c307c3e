"""No files or folders of one folder depend on each other in a circle.

A newcomer can then read any folder in an order in which nothing is used before it is explained.
The dependencies are read from the paths that the code names. `python test_layers.py` prints the
circles without pytest.
"""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CRATES = [ROOT / "src", ROOT / "python/src", *sorted(ROOT.glob("crates/*/src"))]
USE = re.compile(r"(pub(?:\([a-z: ]+\))? )?\buse ([^;]+);")


def paths_in(tree):
    """The paths of a `use` tree, such as `a::{b, c::d}`."""
    while group := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        members = [group[1] + member.strip() for member in group[2].split(",") if member.strip()]
        tree = tree[: group.start()] + ",".join(members) + tree[group.end() :]
    return [tuple(path.split(" as ")[0].strip().split("::")) for path in tree.split(",")]


def modules_of(source):
    """The code of each module, without its comments and its unit tests."""
    modules = {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        if parts != ("main",):
            code = re.split(r"^mod tests \{", file.read_text(), flags=re.M)[0]
            modules[parts[:-1] if parts[-1] in ("mod", "lib") else parts] = re.sub("//.*", "", code)
    return modules


def absolute(modules, module, path):
    """A path from the crate's root, or None if it leads to another crate."""
    if path[0] == "crate":
        return path[1:]
    if path[0] == "self":
        return module + path[1:]
    if path[0] != "super":
        return module + path if module + path[:1] in modules else None
    while path[:1] == ("super",):
        module, path = module[:-1], path[1:]
    return module + path


def defining_module(modules, path):
    """The module that defines what a path names, following imports and re-exports."""
    depth = max(length for length in range(len(path) + 1) if path[:length] in modules)
    module = path[:depth]
    for _, tree in USE.findall(modules[module]):
        for imported in paths_in(tree):
            if imported[-1:] == path[depth : depth + 1]:
                target = absolute(modules, module, imported)
                return None if target is None else defining_module(modules, target)
    return module


def sibling_graphs(modules):
    """For each folder, which of its members use which. Its own `mod.rs` counts as a member."""
    graphs = defaultdict(lambda: defaultdict(set))
    for module, code in modules.items():
        paths = [path for public, tree in USE.findall(code) if not public for path in paths_in(tree)]
        inline = re.findall(r"(?<![\w:])[a-z_]+(?:::\w+)+", re.sub(r"pub\(in .*?\)", "", USE.sub("", code)))
        for path in paths + [tuple(path.split("::")) for path in inline]:
            path = absolute(modules, module, path)
            used = None if path is None else defining_module(modules, path)
            if used is not None and used != module:
                depth = 0
                while module[: depth + 1] == used[: depth + 1]:
                    depth += 1
                members = [(*name, "mod.rs")[depth] for name in (module, used)]
                graphs[module[:depth]][members[0]].add(members[1])
    return graphs


def circles(source):
    found = []
    for folder, graph in sibling_graphs(modules_of(source)).items():
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            found.append(f"{source.joinpath(*folder)}: {' uses '.join(reversed(error.args[1]))}")
    return found


def test_no_siblings_depend_on_each_other():
    assert [circle for source in CRATES for circle in circles(source)] == []


def test_a_circle_through_a_re_export_is_found(tmp_path):
    (tmp_path / "lib.rs").write_text("mod a;\nmod b;\npub use self::a::A;")
    (tmp_path / "a.rs").write_text("use crate::b::{B, C};")
    (tmp_path / "b.rs").write_text("pub struct B;")
    assert circles(tmp_path) == []
    (tmp_path / "b.rs").write_text("pub struct B(crate::A);")
    assert len(circles(tmp_path)) == 1


if __name__ == "__main__":
    for source in CRATES:
        for circle in circles(source):
            print(circle)
