"""The docs' examples, run against the sample catalogue.

In a `console` block, each `$ command` runs in bash, and what follows it must be its output and
standard error, white space aside; `…` stands for anything. It must succeed, unless the last line
shown starts with `riha:`: then it must fail. A block whose fence names a file, as in
"```json berries.json", is saved under that name first. The blocks of a page share a directory and
a database.
"""

import os
import re
import shutil
import subprocess

import pytest

from tests.support.server import BIN, ROOT, Server, clean_environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: (\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)


def has_recent_curl():
    version = shutil.which("curl") and subprocess.check_output(["curl", "--version"], text=True)
    return bool(version) and tuple(map(int, version.split()[1].split(".")[:2])) >= (7, 84)


pytestmark = pytest.mark.skipif(
    not (os.environ.get("CI") or has_recent_curl()), reason="the examples need curl 7.84 or later"
)


def squeezed(text):
    return re.sub(r"[\s\ufeff]+", "", text)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_examples(page, tmp_path, new_database):
    source = page.read_text()
    blocks = BLOCK.findall(source)
    for _, name, text in blocks:
        if name:
            assert f"`{name}`" in source, (
                "a rendered fence hides its name, so the text must give it"
            )
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
    with Server({"PYTHONPATH": str(tmp_path)}, database=new_database()) as server:
        environment = clean_environment(
            API=f"{server.url}/api",
            TOKEN=server.load_sample(),
            RIHA_DATABASE=server.dsn,
            PATH=f"{BIN}:{os.environ['PATH']}",
        )
        examples = [
            each for kind, _, text in blocks if kind == "console" for each in EXAMPLE.findall(text)
        ]
        assert examples
        for command, expected in examples:
            script = command.replace("http://127.0.0.1:8080", server.url)
            result = subprocess.run(
                ["bash", "-c", script],
                cwd=tmp_path,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
            pattern = ".*".join(map(re.escape, squeezed(expected).split("…")))
            assert re.fullmatch(pattern, squeezed(result.stdout)), f"{command}{result.stdout}"
            shows_error = expected.rstrip().rpartition("\n")[2].startswith("riha:")
            assert (result.returncode != 0) == shows_error, f"{command}{result.stdout}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
