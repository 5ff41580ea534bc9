-- The words that `search` looks for. Indexes rest on split_words and words, so those two change
-- only with a migration.

-- The words of a text, in lower case. PostgreSQL's own parser would keep a uri or a dotted code
-- in one piece. The letters are spelled out because the locale C folds none of them, and a word
-- is cut to what an index entry can hold.
create or replace function riha_private.split_words(words text) returns text[]
language plpgsql immutable strict parallel safe as $$
begin
    words := lower(normalize(words));
    if lower('Õ') <> 'õ' then
        words := translate(words, 'ÕÄÖÜŠŽ', 'õäöüšž');
    end if;
    -- JSON's escapes: the n of a line break is no part of the next word.
    if strpos(words, E'\\') > 0 then
        words := regexp_replace(words, E'\\\\(u....|.)', ' ', 'g');
    end if;
    return array(
        select left(word, 60)
        from unnest(regexp_split_to_array(
            words collate "C", E'[^0-9a-z\u00c0-\u1fff\u3040-\ud7ff]+')) word
        where word <> '');
end $$;

-- The cost keeps the planner from computing this row by row where the index would do. It
-- would also make it start parallel workers, which takes longer than a whole search.
create or replace function riha_private.words(record jsonb) returns tsvector
language plpgsql immutable strict parallel restricted cost 5000 as $$
declare
    scalars jsonb := jsonb_path_query_array(
        record, 'strict $.** ? (@.type() == "string" || @.type() == "number")');
    whole text := scalars::text;
begin
    if octet_length(whole) <= 500000 then
        return array_to_tsvector(riha_private.split_words(whole));
    end if;
    -- A tsvector holds a megabyte. The shortest values go first, so that a long one hides no other.
    select left(string_agg(value::text, ' ' order by octet_length(value::text), n), 4000000)
    into whole from jsonb_array_elements(scalars) with ordinality each(value, n);
    return array_to_tsvector(array(
        select word from (
            select word, sum(octet_length(word)) over (order by min(n)) as size
            from unnest(riha_private.split_words(whole)) with ordinality each(word, n)
            group by word) sized
        where size <= 1000000));
end $$;

-- Matches the words that begin with each word of `search`.
create or replace function riha_private.beginnings(search text) returns tsquery
language plpgsql immutable strict parallel safe as $$
begin
    return (
        select string_agg('''' || word || ''':*', ' & ')::tsquery
        from unnest(riha_private.split_words(replace(search, E'\\', ' '))) word);
end $$;
