"""The settings as options of every command."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from riha.errors import ApiError, SetupError
from riha.settings import CONFIG, DECLARATIONS, Settings, load_settings

Function = Callable[..., Any]

_FLAGS = "riha.flags"
_ALWAYS_SHOWN = ("config", "database", "data-dir")


def remember_settings(command: Function, show_all: bool = False) -> Function:
    """Add the options to a command or a group. They may stand at any level of the command line."""

    def remember(context: click.Context, option: click.Parameter, value: object) -> None:
        if value not in (None, ()):
            context.meta.setdefault(_FLAGS, {})[option.opts[0].removeprefix("--")] = value

    for setting in reversed((CONFIG, *DECLARATIONS)):
        flag = f"--{setting.name}"
        command = click.option(
            f"{flag}/--no-{setting.name}" if setting.is_switch else flag,
            default=None,
            multiple=setting.repeats,
            help=setting.help,
            hidden=not (show_all or setting.name in _ALWAYS_SHOWN),
            expose_value=False,
            callback=remember,
        )(command)
    return command


def single_option(*names: str, **attributes: Any) -> Callable[[Function], Function]:
    """An option that refuses two different values, of which click would drop the first."""

    def only(
        _context: click.Context, _option: click.Parameter, given: tuple[object, ...]
    ) -> object:
        if len(set(given)) > 1:
            raise click.BadParameter("it is given twice, with different values")
        return given[0] if given else None

    return click.option(*names, multiple=True, callback=only, **attributes)


def given_flags() -> dict[str, object]:
    return dict(click.get_current_context().meta.get(_FLAGS, {}))


def with_settings(command: Function) -> Function:
    """Pass the settings as the first argument, and end each expected failure with one line."""

    @wraps(command)
    def run(**arguments: Any) -> Any:
        try:
            settings: Settings = load_settings(given_flags())
            return command(settings, **arguments)
        except (SetupError, ApiError) as error:
            raise SystemExit(f"riha: {error}") from None

    return remember_settings(run)
