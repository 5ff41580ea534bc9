from twisted.application.service import ServiceMaker

riha = ServiceMaker("riha", "riha.tap", "A server for the RIHA Storage API.", "riha")
