"""Who a request comes from."""

from msgspec import Struct

ADMINISTRATOR = "ROLL_RIHA_ADMINISTRAATOR"


class Caller(Struct, frozen=True):
    """A person's code, an organisation's code and a role. An anonymous caller has no role."""

    person: str | None = None
    organization: str | None = None
    role: str | None = None

    @property
    def is_known(self) -> bool:
        return self.role is not None

    @property
    def is_administrator(self) -> bool:
        return self.role == ADMINISTRATOR


ANONYMOUS = Caller()
