"""`twistd riha` and `twistd -y riha.tac`."""

import getopt
import sys
from typing import Any

from twisted.python import usage
from twisted.python.util import uidFromString
from twisted.scripts.twistd import ServerOptions  # type: ignore[attr-defined]

from riha.server.service import Server, make_server
from riha.settings import CONFIG, DECLARATIONS, Declaration


class Options(usage.Options):
    synopsis = "Usage: twistd [twistd's options] riha [options]"
    longdesc = "Each option is also a variable (RIHA_DATA_DIR) and a key of the --config file."

    def __init__(self) -> None:
        super().__init__()
        self.flags: dict[str, Any] = {}


def _add_option(setting: Declaration) -> None:
    """As `opt_` methods: Twisted keeps only the last value of any other repeated option."""

    def give(options: Options, value: str) -> None:
        earlier = options.flags.get(setting.name, [])
        options.flags[setting.name] = [*earlier, value] if setting.repeats else value

    def turn_on(options: Options) -> None:
        options.flags[setting.name] = True

    def turn_off(options: Options) -> None:
        options.flags[setting.name] = False

    give.__doc__ = turn_on.__doc__ = setting.help
    turn_off.__doc__ = f"The opposite of --{setting.name}."
    name = setting.name.replace("-", "_")
    setattr(Options, f"opt_{name}", turn_on if setting.is_switch else give)
    if setting.is_switch:
        setattr(Options, f"opt_no_{name}", turn_off)


for _setting in (CONFIG, *DECLARATIONS):
    _add_option(_setting)


def makeService(options: Options) -> Server:
    return make_server(options.flags, options.parent or {})


def service_from_environment() -> Server:
    return make_server({}, _twistd_options())


def _twistd_options() -> dict[str, Any]:
    """twistd tells a .tac file nothing, and its own parser would act on the options again."""
    known = ServerOptions()
    try:
        pairs, _ = getopt.getopt(sys.argv[1:], known.shortOpt, known.longOpt)
    except getopt.GetoptError:
        return {}
    given = {known.synonyms.get(flag.lstrip("-"), ""): value or True for flag, value in pairs}
    return given | ({"uid": uidFromString(given["uid"])} if "uid" in given else {})
