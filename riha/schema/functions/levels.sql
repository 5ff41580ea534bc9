-- Levels, owners and kinds pass down the trees, and from current records to their archives.

-- Gives the archived versions of these main resources, and of their parts, the level of the
-- current record as their floor, and its owner. A record that only took over the uri can raise
-- a floor, not lower it. Returns the archived main resources in which something changed.
create or replace function riha_private.follow_current(ids bigint[]) returns bigint[] language plpgsql as $$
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
                    -- What a part only inherits reaches the copy through its resource.
                    else a.level_floor < c.access_level
                        and (%1$L = 'main_resource' or c.access_level > (
                            select access_level from riha.main_resource
                            where main_resource_id = c.main_resource_id))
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
create or replace function riha_private.settle(ids bigint[]) returns void language plpgsql as $$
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
