"""Eight clients write while PostgreSQL and the server are killed with SIGKILL.

RIHA_CRASH_KILLS sets the number of kills, and RIHA_CRASH_SEED their order and moments.
"""

import os
import random
import signal
import time
from collections import Counter

import pytest

from tests.support.faults import kill, postmaster
from tests.support.server import Server
from tests.support.writers import Writers

pytestmark = pytest.mark.slow

VICTIMS = ("server", "PostgreSQL", "postmaster", "both")
KILLS = int(os.environ.get("RIHA_CRASH_KILLS", len(VICTIMS)))
SEED = int(os.environ.get("RIHA_CRASH_SEED", "1"))


@pytest.mark.timeout(180 + 60 * KILLS)
def test_no_acknowledged_write_is_lost(tmp_path, capsys):
    chance = random.Random(SEED)
    # Shuffled in rounds, so that even a short run has each kind.
    victims = [each for _ in range(KILLS) for each in chance.sample(VICTIMS, len(VICTIMS))][:KILLS]
    data_dir = tmp_path / "data"
    with Server(data_dir=data_dir) as server:
        assert server.sql("select current_setting('fsync')") == [("on",)]
        with Writers(server.admin) as writers:
            for victim in victims:
                # More than may have been on their way at the last kill.
                writers.await_more(16)
                time.sleep(chance.uniform(0, 0.4))
                main = postmaster(data_dir)
                everyone = [main, *main.children()]
                kill({"server": [], "postmaster": [main]}.get(victim, everyone))
                if victim in ("server", "both"):
                    server.stop(signal.SIGKILL)
                    server.start()
            writers.await_more(16)
        writers.audit(server.dsn)
    assert writers.unknown, "no kill disturbed a write"
    kinds = ", ".join(f"{name} {count}" for name, count in sorted(Counter(victims).items()))
    with capsys.disabled():
        print(
            f"\n{KILLS} kills ({kinds}), seed {SEED}: {len(writers.acknowledged)} writes "
            f"acknowledged ({len(writers.replayed)} by replay), {len(writers.unknown)} not; "
            "none lost, in part or twice"
        )
