-- The words that `search` and `find` look for, and the Estonian order. Indexes rest on all but the
-- last function here, so those change only with a migration.
--
-- One index of words serves both. A capital before a word marks where `find` has it from: N a
-- resource's names, C its contacts, V its other values, P a part's name or description, O an
-- organisation's name. Only `search` looks for the words without a mark.

-- The words of a text, in lower case and between spaces. PostgreSQL's own parser would keep a uri
-- or a dotted code in one piece. The letters are spelled out because the locale C folds none of
-- them, and a word is cut to what an index entry can hold.
create or replace function riha_private.spaced_words(words text) returns text
language plpgsql immutable strict parallel safe as $$
begin
    -- Below these, every text is in its composed form.
    if words collate "C" ~ E'[^\u0001-\u02ff]' then
        words := normalize(words);
    end if;
    -- The argument may bring another collation along, which would fold other letters.
    words := lower(words collate "default");
    if lower('Õ') <> 'õ' then
        words := translate(words, 'ÕÄÖÜŠŽ', 'õäöüšž');
    end if;
    -- JSON's escapes: the n of a line break is no part of the next word.
    if strpos(words, E'\\') > 0 then
        words := regexp_replace(words, E'\\\\(u....|.)', ' ', 'g');
    end if;
    -- A pattern is slow for each match, so the usual marks go first.
    words := replace(replace(replace(replace(replace(replace(replace(replace(replace(replace(words,
        '", "', ' '), '"', ' '), ',', ' '), '[', ' '), ']', ' '), '.', ' '), '/', ' '), ':', ' '),
        '-', ' '), '_', ' ');
    words := regexp_replace(
        words collate "C", E'[^ 0-9a-z\u00c0-\u1fff\u3040-\ud7ff]+', ' ', 'g');
    -- The short pattern is much the quicker.
    if words collate "C" ~ '[^ ]{24}' then
        return regexp_replace(words collate "C", '([^ ]{60})[^ ]+', E'\\1', 'g');
    end if;
    return words;
end $$;

create or replace function riha_private.split_words(words text) returns text[]
language sql immutable parallel safe as $$
    select array_remove(string_to_array(riha_private.spaced_words(words), ' '), '')
$$;

create or replace function riha_private.scalars(value jsonb) returns jsonb
language sql immutable parallel safe as $$
    select jsonb_path_query_array(
        value, 'strict $.** ? (@.type() == "string" || @.type() == "number")')
$$;

-- The words of each array of `scalars`, with the mark of the same position before them.
create or replace function riha_private.marked_words(marks text[], scalars jsonb[]) returns tsvector
language plpgsql immutable strict parallel safe as $$
declare
    whole text;
    size bigint := 0;
    words text := '';
begin
    for n in 1..cardinality(marks) loop
        whole := scalars[n]::text;
        continue when whole is null or whole = '[]';
        size := size + octet_length(whole);
        exit when size > 400000;
        words := words || replace(' ' || trim(riha_private.spaced_words(whole)), ' ', ' ' || marks[n]);
    end loop;
    if size <= 400000 then
        -- Two spaces in a row have left a mark without a word.
        return ts_delete(
            array_to_tsvector(array_remove(string_to_array(words, ' '), '')), array_remove(marks, ''));
    end if;
    -- A tsvector holds a megabyte. The shortest values go first, so that a long one hides no other.
    return array_to_tsvector(array(
        select lexeme from (
            select mark || word as lexeme,
                sum(octet_length(mark || word)) over (order by min(length), min(place)) as total
            from (
                select mark, sum(octet_length(value::text)) as length,
                    left(string_agg(value::text, ' ' order by octet_length(value::text), place), 4000000)
                from unnest(marks, scalars) class(mark, list),
                    jsonb_array_elements(list) with ordinality each(value, place)
                group by mark) joined(mark, length, text),
                unnest(riha_private.split_words(text)) with ordinality each(word, place)
            group by 1) sized
        where total <= 1000000));
end $$;

-- The keys of a main resource that say nothing of what it is.
create or replace function riha_private.filled_keys() returns text[]
language sql immutable parallel safe as $$
    select '{main_resource_id, uri, kind, kind_id, state, version, access_restriction, field_name,
        creator, modifier, creation_date, modified_date, start_date, end_date, old_id, parent_uri,
        main_resource_parent_id, main_resource_template_id}'::text[]
$$;

-- The values of a main resource for the marks N, C and V. Web addresses, but for its own, are in none.
create or replace function riha_private.findable_values(record jsonb) returns jsonb[]
language plpgsql immutable strict parallel safe as $$
begin
    return array[
        riha_private.scalars(jsonb_build_array(record -> 'name', record -> 'short_name')),
        riha_private.scalars(record -> 'contacts'),
        coalesce(riha_private.scalars(record -> 'homepage'), '[]') || jsonb_path_query_array(
            record - (riha_private.filled_keys() || '{name, short_name, contacts, homepage}'),
            'strict $.** ? (@.type() == "number" || @.type() == "string"
                && !(@ starts with "https://" || @ starts with "http://"))')];
end $$;

-- The values of a data object or a document for the mark P.
create or replace function riha_private.describing_values(record jsonb) returns jsonb
language sql stable parallel safe as $$
    select riha_private.scalars(jsonb_build_array(
        record -> 'name', record -> 'description', record -> 'comment', record -> 'filename'))
$$;

-- The cost of the next four keeps the planner from computing them row by row where an index would
-- do. It would also make it start parallel workers, which takes longer than a whole search.
create or replace function riha_private.words(record jsonb) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000 as $$
begin
    return riha_private.marked_words('{""}', array[riha_private.scalars(record)]);
end $$;

create or replace function riha_private.resource_words(record jsonb) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000 as $$
begin
    -- The rest are the web addresses, and the values of the filled keys.
    return riha_private.marked_words('{N, C, V, ""}', array_append(
        riha_private.findable_values(record), riha_private.scalars(jsonb_build_array(
            jsonb_path_query_array(
                record - (riha_private.filled_keys() || '{name, short_name, contacts, homepage}'),
                'strict $.** ? (@.type() == "string"
                    && (@ starts with "https://" || @ starts with "http://"))'),
            record -> 'main_resource_id', record -> 'uri', record -> 'kind', record -> 'kind_id',
            record -> 'state', record -> 'version', record -> 'access_restriction',
            record -> 'field_name', record -> 'creator', record -> 'modifier',
            record -> 'creation_date', record -> 'modified_date', record -> 'start_date',
            record -> 'end_date', record -> 'old_id', record -> 'parent_uri',
            record -> 'main_resource_parent_id', record -> 'main_resource_template_id'))));
end $$;

create or replace function riha_private.part_words(record jsonb) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000 as $$
begin
    return riha_private.marked_words('{P, ""}', array[
        riha_private.describing_values(record),
        riha_private.scalars(record - '{name, description, comment, filename}'::text[])]);
end $$;

-- Whoever may write riha.asutus need have no grant on this schema.
create or replace function riha_private.owner_words(name text) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000
security definer set search_path = pg_catalog, pg_temp as $$
begin
    return riha_private.marked_words('{O}', array[jsonb_build_array(name)]);
end $$;

-- Sorts byte by byte as the text does in Estonian, without regard to case. It needs no ICU. The
-- letters from š on become accented ones, which are free, since other accents are dropped.
create or replace function riha_private.estonian(value text) returns text
language plpgsql immutable strict parallel safe as $$
begin
    -- No more fits in an index entry.
    value := lower(left(value, 500) collate "default");
    if value collate "C" !~ E'[^\u0001-\u007fšžõäöü]' then
        return translate(value, 'šzžtuvwõäöüxy', 'àáâãäåæçèéêëì');
    end if;
    -- Each of Estonia's own letters is set aside as a control character while accents are dropped.
    value := translate(normalize(value), 'šžõäöüŠŽÕÄÖÜ„“”–—',
        E'\x01\x02\x03\x04\x05\x06\x01\x02\x03\x04\x05\x06"""--');
    value := left(regexp_replace(normalize(value, nfd), E'[\u0300-\u036f]', '', 'g'), 500);
    return translate(lower(value collate "default"), E'\x01z\x02tuvw\x03\x04\x05\x06xy', 'àáâãäåæçèéêëì');
end $$;

-- Matches the words that begin with each word of `search`, under any of `marks`.
create or replace function riha_private.beginnings(search text, marks text[]) returns tsquery
language plpgsql immutable strict parallel safe as $$
begin
    return (
        select string_agg((
            select '(' || string_agg(quote_literal(mark || word) || ':*', ' | ') || ')'
            from unnest(marks) mark), ' & ')::tsquery
        from unnest(riha_private.split_words(replace(search, E'\\', ' '))) word);
end $$;
