-- What follows from a complete statement: levels pass down the trees, cycles are refused, and
-- comments and files go with their last subject or user.

-- Gives the archived versions of these main resources, and of their parts, the level of the
-- current record as their floor, and its owner. A record that only took over the uri can raise
-- a floor, not lower it. Returns the archived main resources in which something changed.
create function riha_private.follow_current(ids bigint[]) returns bigint[] language plpgsql as $$
declare
    target text;
    moved bigint[];
    all_moved bigint[];
begin
    if not exists (
        select from riha.main_resource c join riha.main_resource a using (uri)
        where c.main_resource_id = any(ids) and c.archive_of is null and a.archive_of is not null
        -- A part that has moved here has its copies elsewhere.
        union all
        select from riha.data_object c join riha.data_object a on a.archive_of = c.data_object_id
        where c.main_resource_id = any(ids)
        union all
        select from riha.document c join riha.document a on a.archive_of = c.document_id
        where c.main_resource_id = any(ids)
    ) then
        return '{}';
    end if;
    with handed_over as (
        update riha.main_resource a set access_owner = c.access_owner
        from riha.main_resource c
        where c.main_resource_id = any(ids) and a.archive_of = c.main_resource_id
            and a.access_owner is distinct from c.access_owner
        returning a.main_resource_id
    )
    select coalesce(array_agg(main_resource_id), '{}') into all_moved from handed_over;
    foreach target in array array['main_resource', 'data_object', 'document'] loop
        execute format($sql$
            with due as (
                select a.id, max(c.access_level) as level
                from riha.%1$I c, lateral (
                    select a.%2$I as id, a.archive_of, a.level_floor, a.main_resource_id
                    from riha.%1$I a where a.uri = c.uri and a.archive_of is not null offset 0) a
                where c.main_resource_id = any($1) and c.archive_of is null and case
                    when a.archive_of = c.%2$I then a.level_floor <> c.access_level
                    else a.level_floor < c.access_level
                        and (select uri from riha.main_resource where main_resource_id = a.main_resource_id)
                          = (select uri from riha.main_resource where main_resource_id = c.main_resource_id)
                    end
                group by a.id
            ), changed as (
                update riha.%1$I t set level_floor = due.level from due where t.%2$I = due.id
                returning t.main_resource_id
            )
            select array_agg(distinct main_resource_id) from changed
            $sql$, target, target || '_id') into moved using ids;
        all_moved := all_moved || moved;
    end loop;
    return all_moved;
end $$;

-- Recomputes the level, owner and kind of everything in and under these main resources.
create function riha_private.settle(ids bigint[]) returns void language plpgsql as $$
declare
    settled bigint[] := '{}';
begin
    while cardinality(ids) > 0 loop
        perform from riha.main_resource where main_resource_id = any(ids)
        order by main_resource_id for update;

        update riha.main_resource m set access_level = due.level
        from (
            select r.main_resource_id, greatest(r.access_restriction, r.level_floor, (
                select p.access_level from riha.main_resource p
                where p.main_resource_id = r.main_resource_parent_id)) as level
            from riha.main_resource r where r.main_resource_id = any(ids)
        ) due
        where m.main_resource_id = due.main_resource_id and m.access_level <> due.level;

        -- `offset 0` holds each step to one index lookup a row, whatever the statistics say.
        with recursive due as (
            select o.data_object_id, m.access_owner, m.access_kind_id,
                greatest(m.access_level, o.access_restriction, o.level_floor) as level
            from riha.main_resource m, lateral (
                select * from riha.data_object o
                where o.main_resource_id = m.main_resource_id offset 0) o
            where m.main_resource_id = any(ids) and o.data_object_parent_id is null
            union all
            select o.data_object_id, due.access_owner, due.access_kind_id,
                greatest(due.level, o.access_restriction, o.level_floor)
            from due, lateral (
                select * from riha.data_object o
                where o.data_object_parent_id = due.data_object_id offset 0) o
        )
        update riha.data_object o
        set access_level = due.level, access_owner = due.access_owner,
            access_kind_id = due.access_kind_id
        from due
        where o.data_object_id = due.data_object_id
            and (o.access_level, o.access_owner, o.access_kind_id)
                is distinct from (due.level, due.access_owner, due.access_kind_id);

        update riha.document d
        set access_level = due.level, access_owner = due.access_owner,
            access_kind_id = due.access_kind_id
        from (
            select f.document_id, m.access_owner, m.access_kind_id,
                greatest(m.access_level, f.access_restriction, f.level_floor, (
                    select o.access_level from riha.data_object o
                    where o.data_object_id = f.data_object_id)) as level
            from riha.main_resource m join riha.document f using (main_resource_id)
            where m.main_resource_id = any(ids)
        ) due
        where d.document_id = due.document_id
            and (d.access_level, d.access_owner, d.access_kind_id)
                is distinct from (due.level, due.access_owner, due.access_kind_id);

        settled := settled || ids;
        ids := riha_private.follow_current(ids) || array(
            select c.main_resource_id
            from riha.main_resource p
            join riha.main_resource c on c.main_resource_parent_id = p.main_resource_id
            where p.main_resource_id = any(ids)
                and c.access_level <> greatest(c.access_restriction, c.level_floor, p.access_level));
    end loop;

    if cardinality(settled) > 0 then
        perform riha_private.settle_comments(array(
            select c.comment_id from riha.main_resource s
            join riha.comment c on c.about_resource = coalesce(s.archive_of, s.main_resource_id)
            where s.main_resource_id = any(settled)
            union
            select c.comment_id from riha.data_object s
            join riha.comment c on c.about_object = coalesce(s.archive_of, s.data_object_id)
            where s.main_resource_id = any(settled)
            union
            select c.comment_id from riha.document s
            join riha.comment c on c.about_document = coalesce(s.archive_of, s.document_id)
            where s.main_resource_id = any(settled)));
    end if;
end $$;

-- Refuses a statement after which no root leads down to one of `moved`. Each ancestor is
-- visited once on the way up and once on the way down, however many of them moved.
create function riha_private.refuse_cycles(target text, moved bigint[]) returns void
language plpgsql as $$
declare
    has_cycle boolean;
begin
    execute format($sql$
        with recursive up(id, parent) as (
            select %2$I, %3$I from riha.%1$I where %2$I = any($1)
            union
            select above.* from up, lateral (
                select %2$I, %3$I from riha.%1$I where %2$I = up.parent offset 0) above
        ), children as (
            select jsonb_object_agg(parent, ids) as of from (
                select coalesce(parent::text, 'none') as parent, jsonb_agg(id) as ids
                from up group by 1) families
        ), down(id) as (
            select 'none'
            union all
            select child from down,
                jsonb_array_elements_text((select of from children) -> down.id) child
        )
        select (select count(*) - 1 from down) < (select count(*) from up)
        $sql$, target, target || '_id', target || '_parent_id') into has_cycle using moved;
    if has_cycle then
        perform riha_private.refuse(100, target || '_parent_id: the parents would form a cycle');
    end if;
end $$;

-- A restricted record that takes up the uri of archived ones closes them too.
create function riha_private.after_insert() returns trigger language plpgsql as $$
begin
    if exists (select from new_rows where access_level > 0 and archive_of is null) then
        perform riha_private.settle(riha_private.follow_current(array(
            select distinct n.main_resource_id from new_rows n
            where n.access_level > 0 and n.archive_of is null and exists (
                select from riha.main_resource a where a.uri = n.uri and a.archive_of is not null
                union all
                select from riha.data_object a where a.uri = n.uri and a.archive_of is not null
                union all
                select from riha.document a where a.uri = n.uri and a.archive_of is not null))));
    end if;
    return null;
end $$;

-- The functions below join the rows before and after a statement through EXECUTE: a plan
-- cached for one row would take quadratic time over thousands.

create function riha_private.after_main_resource_update() returns trigger language plpgsql as $$
declare
    moved bigint[];
    affected bigint[];
begin
    execute $sql$
        select coalesce(array_agg(main_resource_id) filter (
                where n.main_resource_parent_id is distinct from o.main_resource_parent_id), '{}'),
            array_agg(main_resource_id)
        from old_rows o join new_rows n using (main_resource_id)
        where (n.main_resource_parent_id, n.access_restriction, n.owner, n.kind_id)
            is distinct from (o.main_resource_parent_id, o.access_restriction, o.owner, o.kind_id)
        $sql$ into moved, affected;
    if cardinality(moved) > 0 then
        -- Two moves that are harmless alone can close a cycle together, so they take turns.
        perform pg_advisory_xact_lock(hashtext('riha move'), hashtext('main_resource'));
        perform riha_private.refuse_cycles('main_resource', moved);
    end if;
    perform riha_private.settle(affected);
    return null;
end $$;

create function riha_private.after_data_object_update() returns trigger language plpgsql as $$
declare
    moved bigint[];
    emigrated bigint[];
    affected bigint[];
    stray bigint;
    stray_resource bigint;
begin
    execute $sql$
        select array_agg(data_object_id) filter (
                where (n.data_object_parent_id, n.main_resource_id)
                    is distinct from (o.data_object_parent_id, o.main_resource_id)),
            array_agg(data_object_id) filter (where n.main_resource_id <> o.main_resource_id),
            array_agg(distinct n.main_resource_id)
        from old_rows o join new_rows n using (data_object_id)
        where (n.data_object_parent_id, n.main_resource_id, n.access_restriction)
            is distinct from (o.data_object_parent_id, o.main_resource_id, o.access_restriction)
        $sql$ into moved, emigrated, affected;
    if moved is not null then
        select p.data_object_id, p.main_resource_id into stray, stray_resource
        from riha.data_object c join riha.data_object p on p.data_object_id = c.data_object_parent_id
        where c.data_object_id = any(moved) and p.main_resource_id <> c.main_resource_id limit 1;
        if found then
            perform riha_private.holder('data_object_parent_id', stray_resource);
            perform riha_private.refuse(100, format(
                'data_object_parent_id: data object %s belongs to another main resource', stray));
        end if;
        perform riha_private.refuse_cycles('data_object', moved);
    end if;
    if emigrated is not null then
        with recursive followers as (
            select data_object_id, main_resource_id from riha.data_object
            where data_object_id = any(emigrated)
            union
            select c.data_object_id, f.main_resource_id from followers f, lateral (
                select data_object_id from riha.data_object
                where data_object_parent_id = f.data_object_id offset 0) c
        )
        update riha.data_object t
        set json_content = t.json_content || jsonb_build_object('main_resource_id', f.main_resource_id)
        from followers f
        where t.data_object_id = f.data_object_id and t.main_resource_id <> f.main_resource_id;

        update riha.document d
        set json_content = d.json_content || jsonb_build_object('main_resource_id', t.main_resource_id)
        from riha.data_object t
        where t.data_object_id = any(emigrated) and d.data_object_id = t.data_object_id
            and d.main_resource_id <> t.main_resource_id;
    end if;
    perform riha_private.settle(affected);
    return null;
end $$;

create function riha_private.free_files(hashes text[]) returns void language plpgsql as $$
begin
    -- Locked first, so that the next statement sees every document that has taken one up.
    perform from riha_private.file where hash = any(hashes) order by hash for update;
    delete from riha_private.file f
    where hash = any(hashes) and not exists (select from riha.document where file_hash = f.hash);
end $$;

create function riha_private.after_document_update() returns trigger language plpgsql as $$
declare
    affected bigint[];
    replaced text[];
begin
    execute $sql$
        select array_agg(distinct n.main_resource_id) filter (
                where (n.data_object_id, n.main_resource_id, n.access_restriction)
                    is distinct from (o.data_object_id, o.main_resource_id, o.access_restriction)),
            array_agg(distinct o.file_hash) filter (where n.file_hash is distinct from o.file_hash)
        from old_rows o join new_rows n using (document_id)
        $sql$ into affected, replaced;
    perform riha_private.settle(affected), riha_private.free_files(replaced);
    return null;
end $$;

-- Its argument is the column of riha.comment that points at this table.
create function riha_private.after_delete() returns trigger language plpgsql as $$
declare
    parent_id bigint;
begin
    if tg_table_name = 'main_resource' then
        select c.main_resource_parent_id into parent_id from riha.main_resource c
        where c.main_resource_parent_id = any(array(select main_resource_id from old_rows))
            and c.archive_of is null limit 1;
        if found then
            perform riha_private.refuse(100, format(
                'main resource %s still has child resources; delete or move them first', parent_id));
        end if;
    elsif tg_table_name = 'document' then
        perform riha_private.free_files(array(select distinct file_hash from old_rows));
    end if;
    execute format($sql$
        delete from riha.comment c
        where c.%3$I in (select coalesce(archive_of, %2$I) from old_rows)
            and not exists (select from riha.%1$I where %2$I = c.%3$I)
            and not exists (select from riha.%1$I where archive_of = c.%3$I)
        $sql$, tg_table_name, tg_table_name || '_id', tg_argv[0]);
    return null;
end $$;

do $$
declare
    target text;
    about text;
begin
    for target, about in values
        ('main_resource', 'about_resource'), ('data_object', 'about_object'),
        ('document', 'about_document')
    loop
        execute format(
            'create trigger settle_changed after update on riha.%I
             referencing old table as old_rows new table as new_rows
             for each statement execute function riha_private.%I()',
            target, 'after_' || target || '_update');
        execute format(
            'create trigger settle_new after insert on riha.%I referencing new table as new_rows
             for each statement execute function riha_private.after_insert()', target);
        execute format(
            'create trigger settle_deleted after delete on riha.%I referencing old table as old_rows
             for each statement execute function riha_private.after_delete(%L)', target, about);
    end loop;
end $$;
