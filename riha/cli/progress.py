"""What a long command shows on a terminal while it works."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

# Takes the step's name, and how much of how much it has done, where that is known.
Report = Callable[..., None]


@contextmanager
def progress(first_step: str) -> Iterator[Report]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[count]}")
    with Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task(first_step, total=None, count="")

        def report(step: str, done: int = 0, total: int | None = None) -> None:
            count = f"{done}/{total}" if total else str(done or "")
            bar.update(task, description=step, completed=done, total=total, count=count)

        yield report
