"""The operations that ship with the server, one a module."""

from riha.operations.activity import Activity
from riha.operations.addmembership import AddMembership
from riha.operations.addnums import AddNums
from riha.operations.batch import Batch
from riha.operations.changes import Changes
from riha.operations.choosemembership import ChooseMembership
from riha.operations.count import Count
from riha.operations.createtoken import CreateToken
from riha.operations.delete import Delete
from riha.operations.describe import Describe
from riha.operations.diff import Diff
from riha.operations.file import File
from riha.operations.find import Find
from riha.operations.get import Get
from riha.operations.getnames import GetNames
from riha.operations.history import History
from riha.operations.load import Load
from riha.operations.memberships import Memberships
from riha.operations.newversion import NewVersion
from riha.operations.openapi import OpenApi
from riha.operations.post import Post
from riha.operations.put import Put
from riha.operations.redact import Redact
from riha.operations.removemembership import RemoveMembership
from riha.operations.resource import Resource
from riha.operations.revoketoken import RevokeToken
from riha.operations.rules import Rules
from riha.operations.signin import SignIn
from riha.operations.startsignin import StartSignIn
from riha.operations.tokens import Tokens
from riha.operations.undo import Undo
from riha.operations.upload import Upload
from riha.operations.versions import Versions
from riha.operations.whoami import WhoAmI

BUILT_IN = (
    *(Get(), Post(), Put(), Delete(), Count()),
    *(Resource(), File(), Upload(), NewVersion(), GetNames(), AddNums()),
    *(Batch(), History(), Changes(), Versions(), Diff(), OpenApi()),
    *(Activity(), Undo(), Redact(), Describe(), Load(), Find()),
    *(WhoAmI(), StartSignIn(), SignIn(), ChooseMembership()),
    *(CreateToken(), Tokens(), RevokeToken()),
    *(Memberships(), AddMembership(), RemoveMembership(), Rules()),
)
