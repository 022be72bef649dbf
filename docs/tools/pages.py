"""MkDocs hooks: the pages that are not files of docs/, and links that lead out of docs/."""

import inspect
import os
import re
from pathlib import Path
from types import ModuleType

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import jaxmoea

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
OUTSIDE_PAGES = {ROOT / "README.md": "index.md", ROOT / "CONTRIBUTING.md": "contributing.md"}
CODE_OR_LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?P<target>[^)#:]+)(?=[#)])", re.S)

_EXPORTS = (getattr(jaxmoea, name) for name in jaxmoea.__all__)
MODULES = [jaxmoea, *filter(inspect.ismodule, _EXPORTS)]
# The members that are for users. A class's other members serve the rest of the library.
MEMBERS = {
    "Algorithm": "ask tell init begin end population check validate initial_size rounds",
    "BaseProblem": "bounds objectives constraints pareto_set pareto_front lower upper evaluate "
    "sample project",
    "Crossover": "cross",
    "Genetic": "breed parent_count",
    "Mutation": "mutate",
    "Optimizer": "ask tell add result save load generations evaluations",
    "Population": "take join",
    "Problem": "from_pymoo evaluate solution",
    "Result": "feasible solution to_pandas to_csv",
    "Scalarization": "score",
    "Schedule": "at check",
}


def on_config(config: MkDocsConfig) -> None:
    """List the reference's pages in the last section of the navigation."""
    assert config.nav is not None
    (section,) = config.nav[-1].values()
    section.extend({module.__name__: _address(module)} for module in MODULES)


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README, the contributors' guide and the reference, and adapt all links."""
    pages = {DOCS / file.src_uri: file.src_uri for file in files.documentation_pages()}
    for source, address in (pages | OUTSIDE_PAGES).items():
        text = _with_site_links(source, files, config)
        if address == "api.md":
            text += "".join(map(_index_of, MODULES))
        _put(files, File.generated(config, address, content=text))
    for module in MODULES:
        _put(files, File.generated(config, _address(module), content=_reference_of(module)))


def _put(files: Files, file: File) -> None:
    if old := files.get_file_from_path(file.src_uri):
        files.remove(old)
    files.append(file)


def _with_site_links(source: Path, files: Files, config: MkDocsConfig) -> str:
    """A page's text, whose links are written for a git host. A linked file joins the site."""

    def adapted(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        target = (source.parent / match["target"]).resolve()
        if target in OUTSIDE_PAGES:
            address = OUTSIDE_PAGES[target]
        elif target.is_relative_to(DOCS):
            address = target.relative_to(DOCS).as_posix()
        elif target.is_file() and target.is_relative_to(ROOT):
            address = f"repository/{target.relative_to(ROOT).as_posix()}"
            _put(files, File.generated(config, address, abs_src_path=str(target)))
        else:
            return match[0]  # MkDocs reports it.
        folder = DOCS if source in OUTSIDE_PAGES else source.parent
        return f"]({Path(os.path.relpath(DOCS / address, folder)).as_posix()}"

    return CODE_OR_LINK.sub(adapted, source.read_text(encoding="utf-8"))


def _address(module: ModuleType) -> str:
    return f"api/{module.__name__.rpartition('.')[2]}.md"


def _names(module: ModuleType) -> list[str]:
    return [name for name in module.__all__ if not inspect.ismodule(getattr(module, name))]


def _index_of(module: ModuleType) -> str:
    links = (f"[`{name}`][{module.__name__}.{name}]" for name in _names(module))
    return f"\n## [{module.__name__}]({_address(module)})\n\n{', '.join(links)}\n"


def _reference_of(module: ModuleType) -> str:
    entries = []
    for name in _names(module):
        members = MEMBERS.get(name, "").split()
        options = {"members": members, "inherited_members": members}
        entries.append(f"::: {module.__name__}.{name}\n    options: {options}")
    return "\n\n".join([f"# {module.__name__}", inspect.getdoc(module) or "", *entries])
