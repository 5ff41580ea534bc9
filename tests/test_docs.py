"""The docs' examples, run against the sample catalogue.

In a `console` block, each `$ command` runs in bash, and what follows it must be its output,
white space aside; `…` stands for anything. A block that begins with `# file: NAME` is saved
under that name first. The blocks of a page share a directory and a database.
"""

import os
import re
import subprocess

import pytest

from tests.support.server import BIN, ROOT, Server, clean_environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EXAMPLE = re.compile(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)


def squeezed(text):
    return re.sub(r"[\s\ufeff]+", "", text)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```console" in page.read_text()], ids=lambda page: page.name
)
def test_examples(page, tmp_path, new_database):
    blocks = BLOCK.findall(page.read_text())
    for _, text in blocks:
        if name := re.match(r"# file: (\S+)", text):
            (tmp_path / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name[1]).write_text(text.partition("\n")[2])
    with Server({"PYTHONPATH": str(tmp_path)}, database=new_database()) as server:
        environment = clean_environment(
            API=f"{server.url}/api",
            TOKEN=server.load_sample(),
            RIHA_DATABASE=server.dsn,
            PATH=f"{BIN}:{os.environ['PATH']}",
        )
        examples = [
            each for kind, text in blocks if kind == "console" for each in EXAMPLE.findall(text)
        ]
        assert examples
        for command, expected in examples:
            script = command.replace("http://127.0.0.1:8080", server.url)
            result = subprocess.run(
                ["bash", "-c", script],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                text=True,
            )
            pattern = ".*".join(map(re.escape, squeezed(expected).split("…")))
            assert re.fullmatch(pattern, squeezed(result.stdout)), (
                f"{command}{result.stdout}{result.stderr}"
            )
            assert result.returncode == 0, f"{command}{result.stderr}"
