"""Fails if a program written for the released commit could break: python .ci/check_interface.py COMMIT

It guards what that commit's pages show: the supported names, wherever each is defined, the members that the
pages name, the constructors of `parts`, the options of a fit, and the command line.
"""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "openff_chargefit"
DOCUMENTED_PATHS = (
    "gdac.GdacModel",
    "gdac.Parameters",
    "gdac.Reference",
    "gdac.fit_parameters",
    "interop.updates.ChargeUpdater",
)
# Users receive these, and the pages list their members. What `read_esp` returns is only passed on.
RETURNED = {"Comparison": "compare", "Diagnostics": "ChargeResult.diagnostics"}
# The options hide behind **options, so they are read from the class that declares them.
OPTIONS = "options.table.FitOptions"

# Typer builds the flags at run time, where griffe cannot see them.
LIST_COMMAND_LINE = """
import json, typer
from openff_chargefit.cli import app

def walk(command, name):
    yield name, "a command"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        for word in [f"argument {arguments.index(p) + 1}"] if p in arguments else p.opts + p.secondary_opts:
            many = p.multiple or p.nargs == -1
            kind = "a switch" if getattr(p, "is_flag", False) else "many values" if many else "one value"
            yield f"{name} {word}", kind + ", required" * p.required
    for word, child in getattr(command, "commands", {}).items():
        yield from walk(child, f"{name} {word}")

print(json.dumps(dict(walk(typer.main.get_command(app), "openff-chargefit"))))
"""


def find(package: griffe.Module, path: str) -> Any:
    """The definition that a dotted path leads to, or None."""
    try:
        found = package[path]
        return found.final_target if found.is_alias else found
    except (KeyError, griffe.AliasResolutionError):
        return None


def code_in_pages(tree: Path) -> str:
    pages = [tree / "README.md", *tree.glob("docs/**/*.md")]
    spans = (re.findall(r"```.*?```|`[^`]+`", page.read_text("utf-8"), re.DOTALL) for page in pages)
    return "\n".join(span for found in spans for span in found)


def is_shown(path: str, member: str, code: str) -> bool:
    """Whether the pages' code shows a member of the class at `path`."""
    if member == "__init__":
        return path.startswith("parts.") or f"{path.rpartition('.')[2]}(" in code
    return not path.startswith("parts.") and bool(re.search(rf"[.`](?!_){member}\b", code))


def supported(package: griffe.Module, code: str) -> griffe.Module:
    """The supported interface as one flat module, which is what griffe can compare."""
    parts = [f"parts.{name}" for name in package["parts"].exports]
    members = {path: find(package, path) for path in [*map(str, package.exports), *DOCUMENTED_PATHS, *parts]}
    for name, source in RETURNED.items():
        if function := find(package, source):
            members[name] = find(package, function.returns.canonical_path.removeprefix(f"{PACKAGE}."))
    flat = griffe.Module(PACKAGE)
    for path, found in members.items():
        if found is None:
            continue
        if found.is_class:
            # Only an exception's bases matter to a program.
            shown = griffe.Class(path, bases=found.bases if path.endswith(("Error", "Warning")) else [])
            for name, member in found.all_members.items():
                if is_shown(path, name, code):
                    shown.members[name] = member.final_target if member.is_alias else member
            found = shown
        found.public = True
        flat.members[path] = found
    return flat


def default_of(package: griffe.Module, parameter: griffe.Parameter) -> str:
    """Its value, if it is given as the name of one of our constants."""
    value: Any = parameter.default
    while isinstance(value, griffe.ExprName | griffe.ExprAttribute):
        constant = find(package, value.canonical_path.removeprefix(f"{PACKAGE}."))
        if constant is None or not constant.is_attribute:
            break
        value = constant.value
    return str(value)


def python_breaks(released: Path, current: Path) -> Iterator[str]:
    old, new = (griffe.load(PACKAGE, search_paths=[p], try_relative_path=False) for p in (released, current))
    code = code_in_pages(released)
    for breakage in griffe.find_breaking_changes(supported(old, code), supported(new, code)):
        if breakage.kind is griffe.BreakageKind.PARAMETER_CHANGED_DEFAULT and (
            default_of(old, breakage.old_value) == default_of(new, breakage.new_value)
        ):
            continue
        # To griffe, an attribute's value is the code that computes it.
        if breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE:
            parameter = f"({breakage.old_value.name})" if type(breakage.old_value) is griffe.Parameter else ""
            yield f"{breakage.obj.path}{parameter}: {breakage.kind.value}"
    for option in old[OPTIONS].attributes.keys() - new[OPTIONS].attributes.keys():
        yield f"{option}=: Option was removed"


def command_line(tree: Path) -> dict[str, str]:
    return json.loads(subprocess.check_output([sys.executable, "-c", LIST_COMMAND_LINE], cwd=tree))


def serves(new: str, old: str) -> bool:
    """A flag may become optional, or come to take more than its one value."""
    kinds = old, old.replace("one value", "many values")
    return new in (*kinds, *(kind.removesuffix(", required") for kind in kinds))


def command_line_breaks(released: Path, current: Path) -> Iterator[str]:
    old, new = command_line(released), command_line(current)
    for word, kind in old.items():
        if word not in new:
            yield f"{word}: Removed"
        elif not serves(new[word], kind):
            yield f"{word}: Was {kind}, and is now {new[word]}"
    for word, kind in new.items():
        added_to_old_command = word not in old and word.split(" argument ")[0].split(" -")[0] in old
        if added_to_old_command and kind.endswith("required"):
            yield f"{word}: Added as required"


def main(commit: str) -> None:
    archive = subprocess.run(
        ["git", "archive", commit, PACKAGE, "docs", "README.md"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        sys.exit(f"The released commit {commit} is not in this clone. Get it with `git fetch --unshallow`.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        breaks = [*python_breaks(Path(folder), ROOT), *command_line_breaks(Path(folder), ROOT)]
    if breaks:
        sys.exit("\n  ".join([f"These changes break programs written for {commit}:", *breaks]))
    print(f"The public interface of {commit} is intact.")


if __name__ == "__main__":
    main(sys.argv[1])
