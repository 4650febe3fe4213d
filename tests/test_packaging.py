import ast
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT, unavailable

MODULES = sorted((ROOT / "lib" / "sojourn").rglob("*.py"))


def test_the_conda_environment_matches_the_project():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = set(project["dependencies"])
    wanted.update(*(extras[name] for name in ("dask", "test", "lint", "site")))
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    own = {"pip", f"python{project['requires-python']}", "--editable ."}
    assert {*conda, *pip["pip"]} == wanted | own


def test_what_the_library_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    listed = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    declared = {canonicalize_name(Requirement(each).name) for each in listed}
    imported = set()
    for path in MODULES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"sojourn"}:
        assert declared & set(map(canonicalize_name, providers[name])), name


def test_the_pinned_versions_meet_every_requirement():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = (line.split("==") for line in lines if not line.startswith("#"))
    pinned = {canonicalize_name(name): version for name, version in pins}
    extras = project["optional-dependencies"]
    for group in (project["dependencies"], *(extras[x] for x in extras.keys() - {"benchmark"})):
        for wanted in map(Requirement, group):
            assert pinned[canonicalize_name(wanted.name)] in wanted.specifier, wanted


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout(source, tmp_path):
    if not os.environ.get("SOJOURN_FULL_TESTS"):
        unavailable("needs the package index to build: set SOJOURN_FULL_TESTS=1 to run it")

    def run(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy, pip = tmp_path / "copy", [sys.executable, "-m", "pip"]
    left_out = shutil.ignore_patterns(".git", ".venv", ".*_cache", "site")
    shutil.copytree(ROOT, copy, ignore=left_out)
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", copy)
        (target,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "test"]):
            run("git", *step, cwd=copy)
        target = f"git+{copy.as_uri()}"

    # A new environment gets Sojourn alone, and borrows its dependencies from this one.
    venv.create(tmp_path / "env")
    scripts = tmp_path / "env" / "bin"
    run(*pip, "--python", scripts / "python", "install", "--no-deps", target)
    shutil.rmtree(copy)
    (site,) = (tmp_path / "env").glob("lib/python*/site-packages")
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(
        run(scripts / "python", "-c", "import sojourn; print(sojourn.__file__)")
    ).is_relative_to(site)

    run(scripts / "sojourn", "init", "mine")
    assert {p.name for p in (tmp_path / "mine").glob("*.ipynb")} == {
        p.name for p in ROOT.glob("notebooks/*.ipynb")
    }
    assert (tmp_path / "mine" / "data" / "live" / "history.csv").is_file()
    assert (tmp_path / "mine" / "docs" / "recipes.md").is_file()
    installed = (path.relative_to(site) for path in (site / "sojourn").rglob("*"))
    assert {path.relative_to(ROOT / "lib") for path in MODULES} <= set(installed)
    assert not (site / "sojourn" / "docs" / "site_builder").exists()
    if source == "git":  # it has the same files, and to run them takes a minute
        return

    assert "T10" in run(
        scripts / "sojourn", "price", "mine/data/trades.csv", "mine/data/market.csv", "--rate=0"
    )
    assert "0.9303454" in run(scripts / "sojourn", "reproduce", "--out", "paper")
    assert (tmp_path / "paper" / "figure2.png").stat().st_size > 10_000
