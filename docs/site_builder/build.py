"""Gather the pages, have Sphinx build them, and keep the result only if it has no fault."""

import io
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from jupyter_server_mathjax.app import STATIC_ASSETS_PATH as MATHJAX
from sphinx.application import Sphinx
from sphinx.util.console import nocolor
from sphinx.util.docutils import docutils_namespace, patch_docutils

from . import docstrings, public_names
from .dead_links import dead_links

SETTINGS = Path(__file__).parent
_UNUSED_MATHJAX = shutil.ignore_patterns("a11y", "localization", "mhchem3", "otf", "eot", "svg")


def build(root: Path, out: Path) -> list[str]:
    """Build the site of the checkout `root` in place of the folder `out`.

    It returns Sphinx's warnings and the dead links. If there are any, `out` is left as it was.
    """
    with TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(scratch, "site")
        _gather(root, source)
        faults = _run_sphinx(root, source, site)
        shutil.copytree(MATHJAX, site / "_static" / "mathjax", ignore=_UNUSED_MATHJAX)
        (site / ".nojekyll").touch()  # without it, GitHub Pages drops the folder _static/
        faults += dead_links(site)
        if not faults:
            if out.exists():
                shutil.rmtree(out)
            shutil.move(site, out)
    return faults


def _gather(root: Path, source: Path) -> None:
    """Copy the pages to `source`. The README becomes the front page, and gets the navigation."""
    readme = (root / "README.md").read_text(encoding="utf-8")
    chapters = sorted(root.glob("notebooks/*.ipynb"))  # their names start with their numbers
    chapters.sort(key=lambda path: path.stem not in ("00_contents", "replication"))
    manual = _in_readme_order(sorted(root.glob("docs/*.md")), readme)
    pages = {}
    for path in (*chapters, *manual, *root.glob("notebooks/data/**/*.md")):
        pages[path.relative_to(root).as_posix()] = path.read_text(encoding="utf-8")
    for module, names in public_names.read(root / "docs" / "reference.md").items():
        pages |= docstrings.pages(module, names)

    menus = {
        "Chapters": [name for name in pages if name.endswith(".ipynb")],
        "Manual": [name for name in pages if name.startswith("docs/")],
        "Docstrings": [name for name in pages if re.fullmatch("api/[^/]+", name)],
    }
    for caption, names in menus.items():
        readme += "\n".join(["\n\n```{toctree}", ":hidden:", f":caption: {caption}", *names, "```"])
    for name, text in (pages | {"index.md": readme}).items():
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text(text, encoding="utf-8")


def _in_readme_order(manual: list[Path], readme: str) -> list[Path]:
    """The manual's pages in the order of the README's table of them. Any others come last."""
    listed = re.findall(r"^\| *\[[^]]*\]\(docs/([\w-]+\.md)\)", readme, re.MULTILINE)
    place = {name: index for index, name in enumerate(listed)}
    return sorted(manual, key=lambda path: place.get(path.name, len(listed)))


def _run_sphinx(root: Path, source: Path, site: Path) -> list[str]:
    """Build the pages in `source`, and return Sphinx's warnings."""
    warnings = io.StringIO()
    nocolor()
    with patch_docutils(SETTINGS), docutils_namespace():
        sphinx = Sphinx(
            srcdir=source,
            confdir=SETTINGS,
            outdir=site,
            doctreedir=site.with_name("doctrees"),
            buildername="html",
            confoverrides={"checkout": str(root.resolve())},
            status=None,
            warning=warnings,
        )
        sphinx.build()
    return warnings.getvalue().replace(f"{source}/", "").splitlines()
