-- Replacing a text, in each of its `forms`, wherever it stands in a value.

create or replace function riha_private.redacted(value text, forms text[]) returns text
language plpgsql immutable strict as $$
declare
    form text;
begin
    foreach form in array forms loop
        value := replace(value, form, '[redacted]');
    end loop;
    return value;
end $$;

-- In keys, strings and numbers at any depth, but for the values of the top-level keys `fixed`.
create or replace function riha_private.redacted(value jsonb, forms text[], fixed text[])
returns jsonb language plpgsql immutable strict as $$
declare
    replaced text;
begin
    case jsonb_typeof(value)
    when 'object' then
        return coalesce((
            select jsonb_object_agg(riha_private.redacted(key, forms), case
                when key = any(fixed) then part else riha_private.redacted(part, forms, '{}') end)
            from jsonb_each(value) member(key, part)), value);
    when 'array' then
        return coalesce((
            select jsonb_agg(riha_private.redacted(part, forms, '{}') order by n)
            from jsonb_array_elements(value) with ordinality member(part, n)), value);
    when 'string', 'number' then
        replaced := riha_private.redacted(value #>> '{}', forms);
        return case when replaced = value #>> '{}' then value else to_jsonb(replaced) end;
    else
        return value;
    end case;
end $$;
