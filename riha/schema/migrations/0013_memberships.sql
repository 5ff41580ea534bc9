-- The identity provider says who a person is. These say for whom they act, and in which role.
create table riha_private.membership (
    membership_id bigint generated always as identity primary key,
    person text not null,
    organization text not null,
    role text not null,
    created timestamptz not null default now(),
    expires timestamptz,
    unique (person, organization, role)
);

alter table riha_private.token
    -- It comes from signing in. Until a membership is chosen, it has no organisation and no role.
    add is_session boolean not null default false,
    alter organization drop not null,
    alter role drop not null,
    add check (is_session or (organization is not null and role is not null)),
    -- For a session, the person's name as the provider gave it.
    add label text,
    add made_by text,
    -- The token that it was made with, and ends with.
    add parent_id bigint references riha_private.token on delete cascade,
    add last_used timestamptz,
    add revoked timestamptz;
create index token_person on riha_private.token (person);
create index token_parent on riha_private.token (parent_id) where parent_id is not null;
create index token_session_end on riha_private.token (expires) where is_session;
