"""Replacing all that a database holds by a backup, in one transaction."""

import re
import subprocess
import tempfile
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path

from psycopg2.errors import (
    FeatureNotSupported,
    InsufficientPrivilege,
    InvalidSchemaName,
    UndefinedFile,
)
from psycopg2.extensions import cursor as Cursor

from riha import schema
from riha.errors import SetupError
from riha.store import programs
from riha.store.archive import Archive
from riha.store.migrate import LOCK, check_server, connect

_SCHEMAS = "select * from pg_namespace where nspname !~ '^pg_' and nspname <> 'information_schema'"
_RELATIONS = f"""
    select c.oid::regclass as name, relname, relkind, nspname
    from pg_class c join ({_SCHEMAS}) n on n.oid = relnamespace
    where relkind in ('r', 'p', 'v', 'm', 'f') and not exists (
        select from pg_depend
        where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')
"""
# A database that a server has only been started on holds no data. Its rules and kinds are then
# still the rows that the migrations wrote.
_REFUSE_DATA = f"""
    for each in {_RELATIONS} order by nspname, relname loop
        has_data := each.nspname not in ('riha', 'riha_private')
            or to_regclass('riha_private.migration') is null;
        if not has_data and (each.nspname, each.relname)
            not in (('riha_private', 'migration'), ('riha_private', 'feed'))
        then
            execute format('select exists (select from %s t %s)', each.name, case
                when each.relname in ('kind', 'role_right') then
                    'where not exists (select from riha_private.migration m where m.xmin = t.xmin)'
                end) into has_data;
        end if;
        if has_data then
            raise 'the database holds data, in %; add --force to replace it all', each.name;
        end if;
    end loop;
"""
# A request that holds one table and waits for another may deadlock with this.
_LOCK_TABLES = f"""
    loop
        begin
            for each in {_RELATIONS} and relkind in ('r', 'p') order by c.oid loop
                execute format('lock table only %s', each.name);
            end loop;
            exit;
        exception when deadlock_detected then
        end;
    end loop;
"""
# The schema public and other users' extensions stay: a plain user could not make them again.
_DROP_ALL = f"""
    perform lo_unlink(oid) from pg_largeobject_metadata;
    foreach command in array array(
        select format('drop %s if exists %s cascade', o.type, o.identity)
        from (
            select 1, tableoid, oid from pg_event_trigger where pg_has_role(evtowner, 'usage')
            union all select 1, tableoid, oid from pg_publication
            union all select 2, 'pg_namespace'::regclass, oid from ({_SCHEMAS}) n
                where nspname <> 'public'
            union all select 3, tableoid, oid from pg_extension
                where extname <> 'plpgsql' and pg_has_role(extowner, 'usage')
            union all select 3, tableoid, oid from pg_foreign_server
            union all select 4, classid, objid from pg_depend d
                where refclassid = 'pg_namespace'::regclass and refobjid = to_regnamespace('public')
                    and deptype = 'n' and classid <> 'pg_extension'::regclass
                    and not exists (
                        select from pg_depend e where (e.classid, e.objid) = (d.classid, d.objid)
                            and e.objsubid = 0 and e.deptype in ('e', 'i')
                            and (e.refclassid, e.refobjid) <> (d.classid, d.objid))
        ) doomed(turn, catalogue, id), lateral (
            select replace(type, 'statistics object', 'statistics') as type, identity
            from pg_identify_object(catalogue, id, 0)) o
        order by turn, id desc)
    loop
        execute command;
    end loop;
    if to_regnamespace('public') is null then
        create schema public;
    end if;
"""
# A backup may come from a cluster with other roles.
_GRANT = b"""
    do $riha_grant$ begin %s
    exception when undefined_object or insufficient_privilege then
        raise warning 'a grant was left out: %%', sqlerrm;
    end $riha_grant$;
"""
_FINISH = f"""
    delete from riha_private.feed;
    select riha_private.adopt_history();
    do $$ declare each record; begin
        for each in {_RELATIONS} and relkind in ('r', 'p', 'm') loop
            execute format('analyze %s', each.name);
        end loop;
    end $$;
    commit;
"""


def restore(dsn: str, psql: str, file: Path, force: bool) -> list[str]:
    """Returns remarks for the operator."""
    archive = Archive(file)
    steps = schema.upgrade(archive.schema_version(), what="the backup")
    with closing(connect(dsn)) as connection, connection.cursor() as cursor:
        check_server(connection)
        has_trigrams = _may_have_trigrams(cursor)
    command, options = programs.client_command(psql, dsn)
    command += ["--no-psqlrc", "--no-password", "--quiet", "--set=ON_ERROR_STOP=1", "--file=-"]
    with tempfile.TemporaryFile() as errors:
        options |= {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": errors}
        # Whatever ends the script before its last line, psql then leaves without a commit.
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(command, **options) as process,
            closing(_script(archive, steps, force, has_trigrams)) as script,
        ):
            assert process.stdin is not None
            process.stdin.writelines(script)
        errors.seek(0)
        output = errors.read()
    if process.wait() == 3:
        raise SetupError(f"nothing was restored: {programs.complaint(output)}")
    if process.returncode:
        raise SetupError(f"the restore was broken off: {programs.complaint(output)}; run it again")
    remarks = re.findall(r"a grant was left out: .*", output.decode(errors="replace"))
    return list(dict.fromkeys(remarks))


def _may_have_trigrams(cursor: Cursor) -> bool:
    """Tried in a transaction that is never committed. riha works without the extension."""
    try:
        cursor.execute("create extension if not exists pg_trgm")
    except (InsufficientPrivilege, UndefinedFile, FeatureNotSupported):
        return False
    except InvalidSchemaName:
        # There is no schema to try it in, which says nothing against it.
        pass
    return True


def _script(
    archive: Archive, steps: list[str], force: bool, has_trigrams: bool
) -> Generator[bytes, None, None]:
    # Checked before the locks so that a refusal holds up nobody, and after so that it is sure.
    check = "" if force else _REFUSE_DATA
    yield f"""
        begin; {LOCK}
        set local client_min_messages = warning;
        do $$ declare each record; has_data boolean; command text; begin
            {check} {_LOCK_TABLES} {check} {_DROP_ALL}
        end $$;
    """.encode()
    yield from archive.objects(has_trigrams)
    yield from (_GRANT % grant for grant in archive.grants())
    yield b"reset all; set local client_encoding = 'UTF8'; set local statement_timeout = 0;"
    yield b"set local standard_conforming_strings = on;\n"
    yield "".join([*steps, _FINISH]).encode()
