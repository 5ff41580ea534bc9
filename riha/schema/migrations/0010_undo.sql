-- A file that no document uses is kept from then on for the setting keep-deleted.
alter table riha_private.file add released_at timestamptz;
create index file_released on riha_private.file (released_at) where released_at is not null;

-- A write that also changed plain tables cannot be undone, since those have no history.
alter table riha_private.write add plain_tables text[];
-- A write and its undo name each other. Together they are in no other undo's way.
alter table riha_private.write add paired_with bigint;
create index write_time on riha_private.write (written_at);
create index write_person on riha_private.write (person, write_id);
create index write_organization on riha_private.write (organization, write_id);

-- Changes of rules and tokens, and redactions. Only administrators see them.
create table riha_private.act (
    act_id bigint generated always as identity primary key,
    write_id bigint not null,
    table_name text not null,
    record_id bigint,
    action text not null,
    old_fields jsonb,
    new_fields jsonb
);
create index act_write on riha_private.act (write_id);

alter table riha_private.history
    -- The main resource that the record is, belongs to, or is about.
    add resource_id bigint,
    -- An old value has been redacted, so the change cannot be undone.
    add is_redacted boolean not null default false,
    -- The entry is left only for the feed, and for the levels that depend on it.
    add is_erased boolean not null default false;
drop index riha_private.history_transaction;

-- The write changed the main resource `resource_id`, which had this uri or was under it.
create table riha_private.subject (
    uri text not null,
    write_id bigint not null,
    resource_id bigint not null,
    primary key (uri, write_id, resource_id)
);

-- Both for the earlier history, by where each record is now or last was.
create table riha_private.place as
select table_name, record_id as id, old_fields ->> 'uri' as uri,
    case when table_name <> 'comment' then (old_fields ->> 'main_resource_id')::numeric::bigint end
        as resource_id,
    was_under -> 0 ->> 0 as above_table, (was_under -> 0 -> 1)::bigint as above_id
from riha_private.history where action = 'delete'
union all
select 'main_resource', main_resource_id, uri, main_resource_id, 'main_resource',
    main_resource_parent_id
from riha.main_resource
union all select 'data_object', data_object_id, uri, main_resource_id, null, null
from riha.data_object
union all select 'document', document_id, uri, main_resource_id, null, null from riha.document
union all
select 'comment', comment_id, uri, null,
    case when about_resource is not null then 'main_resource'
        when about_object is not null then 'data_object'
        when about_document is not null then 'document' else 'comment' end,
    coalesce(about_resource, about_object, about_document, about_comment, comment_parent_id)
from riha.comment;
create index on riha_private.place (id, table_name);
analyze riha_private.place;
do $$ begin
    loop
        update riha_private.place p set resource_id = a.resource_id from riha_private.place a
        where p.resource_id is null and (a.table_name, a.id) = (p.above_table, p.above_id)
            and a.resource_id is not null;
        exit when not found;
    end loop;
end $$;
update riha_private.history h set resource_id = p.resource_id from riha_private.place p
where (p.table_name, p.id) = (h.table_name, h.record_id);
with recursive up(resource_id, uri, above_id) as (
    select id, uri, above_id from riha_private.place where table_name = 'main_resource'
    union
    select up.resource_id, p.uri, p.above_id
    from up join riha_private.place p on (p.table_name, p.id) = ('main_resource', up.above_id)
)
insert into riha_private.subject
select distinct uri, write_id, resource_id from up join (
    select distinct write_id, resource_id from riha_private.history where action <> 'access'
) written using (resource_id);
drop table riha_private.place;

create index history_write on riha_private.history (write_id, change_id);
create index history_deleted_uri on riha_private.history ((old_fields ->> 'uri'))
    where table_name = 'main_resource' and action = 'delete';

drop trigger if exists fill on riha.comment;
