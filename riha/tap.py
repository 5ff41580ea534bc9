"""`twistd riha` and `twistd -y riha.tac`."""

import getopt
import sys
from typing import Any, ClassVar

from twisted.python import usage
from twisted.python.util import uidFromString
from twisted.scripts.twistd import ServerOptions  # type: ignore[attr-defined]

from riha.server.service import Server, make_server
from riha.settings import CONFIG, DECLARATIONS

_ALL = (CONFIG, *DECLARATIONS)


class Options(usage.Options):
    synopsis = "Usage: twistd [twistd's options] riha [options]"
    longdesc = "Each option is also a variable (RIHA_DATA_DIR) and a key of the --config file."
    optParameters: ClassVar[list[list[Any]]] = [
        [each.name, None, None, each.help] for each in _ALL if not each.is_switch
    ]
    optFlags: ClassVar[list[list[Any]]] = [
        [prefix + each.name, None, help]
        for each in _ALL
        if each.is_switch
        for prefix, help in (("", each.help), ("no-", f"The opposite of --{each.name}."))
    ]

    def __init__(self) -> None:
        super().__init__()
        self.flags: dict[str, Any] = {}
        # Twisted keeps only the last value of a repeated option.
        for each in _ALL:
            self._dispatch[each.name] = self._collect
            if each.is_switch:
                self._dispatch[f"no-{each.name}"] = self._collect

    def _collect(self, name: str, value: str) -> None:
        setting = next(each for each in _ALL if each.name == name.removeprefix("no-"))
        if setting.is_switch:
            self.flags[setting.name] = name == setting.name
        elif setting.repeats:
            self.flags.setdefault(name, []).append(value)
        else:
            self.flags[name] = value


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
