"""For `twistd -y riha.tac`. Settings come from RIHA_* variables and the file in RIHA_CONFIG."""

from twisted.application.service import Application

from riha.tap import service_from_environment

application = Application("riha")
service_from_environment().setServiceParent(application)
