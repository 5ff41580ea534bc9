-- From here on, functions and triggers have their current text in ../functions. The row of the
-- latest migration holds the checksum of the text that was applied last.
alter table riha_private.migration add functions text;
