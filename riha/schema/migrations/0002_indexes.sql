-- Indexes on the record tables. Most end in the primary key, which is the order of a page.

create unique index main_resource_current_uri on riha.main_resource (uri) where archive_of is null;
create index main_resource_uri on riha.main_resource (uri, main_resource_id);
create index main_resource_name on riha.main_resource (name, main_resource_id);
create index main_resource_owner on riha.main_resource (owner, main_resource_id);
create index main_resource_kind on riha.main_resource (kind, main_resource_id);
create index main_resource_kind_id on riha.main_resource (kind_id, main_resource_id);
create index main_resource_short_name on riha.main_resource (short_name)
    where short_name is not null;
create index main_resource_parent on riha.main_resource (main_resource_parent_id, main_resource_id)
    where main_resource_parent_id is not null;
create index main_resource_parent_uri on riha.main_resource (parent_uri, main_resource_id)
    where parent_uri is not null;
create index main_resource_template on riha.main_resource (main_resource_template_id)
    where main_resource_template_id is not null;
create index main_resource_modified_date on riha.main_resource (modified_date)
    where modified_date is not null;
create index main_resource_creation_date on riha.main_resource (creation_date, main_resource_id);
create index main_resource_archive on riha.main_resource (archive_of) where archive_of is not null;

-- An import finds a child by its uri, so a resource holds each uri once.
create unique index data_object_uri on riha.data_object (uri, main_resource_id);
create index data_object_resource on riha.data_object (main_resource_id, data_object_id);
create index data_object_parent on riha.data_object (data_object_parent_id, data_object_id);
create index data_object_name on riha.data_object (name, data_object_id);
create index data_object_kind on riha.data_object (kind, data_object_id);
create index data_object_archive on riha.data_object (archive_of) where archive_of is not null;

create unique index document_uri on riha.document (uri, main_resource_id);
create index document_resource on riha.document (main_resource_id, document_id);
create index document_object on riha.document (data_object_id, document_id)
    where data_object_id is not null;
create index document_name on riha.document (name) where name is not null;
create index document_filename on riha.document (filename) where filename is not null;
create index document_kind on riha.document (kind, document_id);
create index document_file on riha.document (file_hash) where file_hash is not null;
create index document_archive on riha.document (archive_of) where archive_of is not null;

create index comment_uri on riha.comment (uri);
create index comment_organization on riha.comment (organization, comment_id);

do $$
declare
    link text;
begin
    foreach link in array array[
        'comment_parent_id', 'main_resource_uri', 'data_object_uri', 'document_uri', 'comment_uri',
        'about_resource', 'about_object', 'about_document', 'about_comment'
    ] loop
        execute format(
            'create index %I on riha.comment (%2$I, comment_id) where %2$I is not null',
            'comment_by_' || link, link);
    end loop;
end $$;

-- The words of a text, in lower case. PostgreSQL's own parser would keep a uri or a dotted code
-- in one piece. The letters are spelled out because the locale C folds none of them, and
-- the lengths are cut to what a tsvector and an index entry can hold.
create function riha_private.split_words(words text) returns text[]
language plpgsql immutable strict parallel safe as $$
begin
    words := lower(left(words, 200000));
    if lower('Õ') <> 'õ' then
        words := translate(words, 'ÕÄÖÜŠŽ', 'õäöüšž');
    end if;
    -- JSON's escapes: the n of a line break is no part of the next word.
    if strpos(words, '\') > 0 then
        words := regexp_replace(words, '\\(u....|.)', ' ', 'g');
    end if;
    return array(
        select left(word, 60)
        from unnest(regexp_split_to_array(
            words collate "C", '[^0-9a-z\u00c0-\u1fff\u3040-\ud7ff]+')) word
        where word <> '');
end $$;

-- The cost keeps the planner from computing this row by row where the index would do. It
-- would also make it start parallel workers, which takes longer than a whole search.
create function riha_private.words(record jsonb) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000 as $$
begin
    return array_to_tsvector(riha_private.split_words(jsonb_path_query_array(
        record, 'strict $.** ? (@.type() == "string" || @.type() == "number")')::text));
end $$;

-- Matches the words that begin with each word of `search`.
create function riha_private.beginnings(search text) returns tsquery
language plpgsql immutable strict parallel safe as $$
begin
    return (
        select string_agg('''' || word || ''':*', ' & ')::tsquery
        from unnest(riha_private.split_words(replace(search, '\', ' '))) word);
end $$;

do $$
declare
    target text;
    trigrams text;
begin
    begin
        create extension if not exists pg_trgm schema riha_private;
    exception when insufficient_privilege or undefined_file or feature_not_supported then
        raise notice 'pg_trgm is not available: ilike on names will work without an index';
    end;
    select extnamespace::regnamespace::text into trigrams from pg_extension where extname = 'pg_trgm';

    -- Every search reads a GIN index's whole list of pending entries, so the lists are short.
    foreach target in array array['main_resource', 'data_object', 'document', 'comment'] loop
        execute format(
            'create index %I on riha.%I using gin (json_content jsonb_path_ops)
             with (gin_pending_list_limit = 512)', target || '_keys', target);
        execute format(
            'create index %I on riha.%I using gin (riha_private.words(json_content))
             with (gin_pending_list_limit = 512)', target || '_words', target);
        if trigrams is not null and target <> 'comment' then
            execute format(
                'create index %I on riha.%I using gin (name %s.gin_trgm_ops)
                 with (gin_pending_list_limit = 512)', target || '_name_trigrams', target, trigrams);
        end if;
    end loop;
end $$;
