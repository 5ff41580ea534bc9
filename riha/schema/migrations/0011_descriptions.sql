-- A later description may take back what this write has set, but not what was set by other means.
alter table riha_private.write add is_description boolean not null default false;
