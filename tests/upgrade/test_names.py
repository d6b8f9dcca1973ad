"""Every public name of the release still imports, and its functions take the arguments that they took."""

import ast
import inspect
import os
import subprocess
import sys
from importlib import import_module
from inspect import Parameter
from pathlib import Path
from types import ModuleType

import pytest

from schemas import native
from tests.upgrade.release import CHECKOUT, PACKAGES

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def is_public(name):
    return not name.startswith("_") or name in ("__init__", "__call__")


def defined(statement):
    """The names that a statement of a module or a class defines."""
    if isinstance(statement, (*FUNCTIONS, ast.ClassDef)):
        return [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        if getattr(targets[0], "id", "") == "__all__":
            return ast.literal_eval(statement.value)
        names = (node for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
        return [name.id for name in names if isinstance(name.ctx, ast.Store)]
    return []


def has(owner, name):
    """A field without a default is only an annotation."""
    annotated = (vars(each).get("__annotations__", ()) for each in getattr(owner, "__mro__", [owner]))
    return hasattr(owner, name) or any(name in names for names in annotated)


def refusal(function, released):
    """Why a call that the released signature allowed would fail now, or would mean something else."""
    signature = inspect.signature(function)
    positional = [each.arg for each in released.posonlyargs + released.args]
    required = positional[: len(positional) - len(released.defaults)]
    keywords = {each.arg: default for each, default in zip(released.kwonlyargs, released.kw_defaults, strict=True)}
    unnamed = max(len(released.posonlyargs), positional[:1] in (["self"], ["cls"]))
    calls = [
        (positional + ["more"] * bool(released.vararg), [*keywords, *["others"] * bool(released.kwarg)]),
        (positional[:unnamed], [*positional[unnamed:], *keywords]),
        (required, [name for name, default in keywords.items() if default is None]),
    ]
    try:
        for arguments, names in calls:
            signature.bind(*arguments, **dict.fromkeys(names))
    except TypeError as error:
        return str(error)
    now = [name for name, each in signature.parameters.items() if each.kind in POSITIONAL]
    if any(old != new for old, new in zip(positional[unnamed:], now[unnamed:], strict=False)):
        return f"its parameters were {positional}, and are {now}"
    return None


def faults(owner, body, path):
    for statement in body:
        for name in filter(is_public, defined(statement)):
            if not has(owner, name):
                yield f"{path}.{name} is gone"
            elif isinstance(statement, ast.ClassDef):
                yield from faults(getattr(owner, name), statement.body, f"{path}.{name}")
            elif isinstance(statement, FUNCTIONS):
                found = (inspect.getattr_static if inspect.isclass(owner) else getattr)(owner, name)
                function = getattr(found, "__func__", None) or getattr(found, "callback", found)  # a click command's
                wraps = any(ast.unparse(each).startswith("click.") for each in statement.decorator_list)
                if callable(function) and not wraps and (cause := refusal(function, statement.args)):
                    yield f"{path}.{name}: {cause}"


def faults_of_release(folder):
    for source in sorted(source for package in PACKAGES for source in Path(folder, package).rglob("*.py")):
        parts = source.relative_to(folder).with_suffix("").parts
        parts = parts[:-1] if parts[-1] == "__init__" else parts
        if all(map(is_public, parts)):
            name = ".".join(parts)
            try:
                module = import_module(name)
            except ImportError as error:
                yield f"{name}: {error}"
            else:
                yield from faults(module, ast.parse(source.read_text()).body, name)


def test_every_released_name_still_works(release):
    """In a process of plain Python, since compiled functions need not show their signatures."""
    program = f"from {__name__} import *; print(*faults_of_release({str(release.folder)!r}), sep='\\n')"
    variables = os.environ | {native.OFF_SWITCH: "1"}
    assert (
        subprocess.check_output([sys.executable, "-c", program], cwd=CHECKOUT, env=variables, text=True).strip() == ""
    )


@pytest.mark.parametrize(
    ("today", "found"),
    [
        ("def f(a, b=1, c=2): ...\nclass C:\n size: int\n def m(self): ...\nN = 2", []),
        ("class C: ...", ["f is gone", "size is gone", "m is gone", "N is gone"]),
        ("def f(a, b): ...", ["f: missing a required argument: 'b'", "C is gone", "N is gone"]),
        ("def f(a, c=1): ...", ["f: got an unexpected keyword argument 'b'", "C is gone", "N is gone"]),
        ("def f(a, c=0, b=1): ...", ["f: its parameters were", "C is gone", "N is gone"]),
    ],
)
def test_the_check_finds_what_breaks_a_caller(today, found):
    released = "def f(a, b=1): ...\nclass C:\n size: int\n def m(self): ...\nN = 1\n_private = 1"
    module = ModuleType("module")
    exec(today, vars(module))
    causes = list(faults(module, ast.parse(released).body, "module"))
    assert len(causes) == len(found)
    assert all(part in cause for part, cause in zip(found, causes, strict=True))
