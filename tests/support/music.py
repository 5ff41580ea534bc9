"""An invented music shop, in plain tables that refer to each other in every way."""

SCHEMA = """
create table artist (artist_id int primary key, name text not null);
create table genre (genre_id int primary key, name text);
create table album (
    album_id serial primary key, title text not null, artist_id int references artist,
    notes jsonb, tags text[]);
create table track (
    track_id int primary key, name text, album_id int references album,
    genre_id int references genre, milliseconds int, price numeric(4, 2));
create table playlist (playlist_id int primary key, name text);
create table playlist_track (
    playlist_id int references playlist, track_id int references track, place int,
    primary key (playlist_id, track_id));
create table play (
    play_id int primary key, list int, song int,
    constraint played foreign key (list, song) references playlist_track);
create table cover (album_id int primary key references album, colour text);
create table person (
    person_id int primary key, name text,
    reports_to int constraint boss references person);
create table duet (
    duet_id int primary key, year int,
    first_id int constraint duet_first references artist,
    second_id int constraint duet_second references artist);

insert into artist values (1, 'Kivi/Puu'), (2, 'Õhk'), (3, 'Vaikus');
insert into genre values (1, 'Rock'), (2, 'Folk');
insert into album (title, artist_id, notes, tags) values
    ('Esimene', 1, '{"stars": 4, "by": {"city": "Tartu"}}', '{live,loud}'),
    ('Teine', 1, '{"stars": 2.5}', '{}'), ('Tuul', 2, '{"stars": "n/a"}', '{live}'),
    ('Kodutu', null, null, null);
insert into track values
    (1, 'Algus', 1, 1, 100, 0.99), (2, 'Kesk', 1, 2, 300, 0.99), (3, 'Lõpp', 1, 1, 200, 1.50),
    (4, 'Jälle', 2, null, 400, 0.10), (5, 'Iil', 3, 2, 50, null);
insert into playlist values (1, 'Hommik'), (2, 'Õhtu');
insert into playlist_track values (1, 1, 2), (1, 5, 1), (2, 1, 1);
insert into play values (1, 1, 5), (2, 1, 5), (3, 2, 1);
insert into cover values (1, 'punane');
insert into person values (1, 'Juht', null), (2, 'Abi', 1), (3, 'Teine abi', 1);
insert into duet values (1, 2020, 1, 2);
"""


def open_shop(server, *public):
    """Make the tables, and let everyone read those that are named."""
    server.sql(f"set local search_path = public; {SCHEMA}")
    if public:
        rules = [{"role_name": "DEFAULT", "table_name": name, "read": 2} for name in public]
        assert server.admin.post("db/role_right", rules).value
    server.catch_up()
    return server.admin
