CREATE EXTENSION citext;
CREATE EXTENSION pg_trgm;
CREATE SCHEMA audit;
COMMENT ON SCHEMA audit IS 'who did what';
CREATE COLLATION bytewise (PROVIDER = libc, LOCALE = 'C');
CREATE TEXT SEARCH DICTIONARY plain_words (TEMPLATE = simple, stopwords = english);
CREATE TEXT SEARCH CONFIGURATION catalogue (PARSER = default);
ALTER TEXT SEARCH CONFIGURATION catalogue ADD MAPPING FOR asciiword, word WITH plain_words;
CREATE TYPE mood AS ENUM ('calm', 'cross');
CREATE TYPE audit.action AS ENUM ('insert', 'delete');
CREATE FUNCTION is_code(text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$ SELECT $1 ~ '^[A-Z]+$' $$;
CREATE DOMAIN code AS varchar(8) NOT NULL DEFAULT 'X' CONSTRAINT is_upper CHECK (is_code(VALUE));
CREATE TYPE address AS (town text COLLATE bytewise, country code, feels mood);
COMMENT ON COLUMN address.town IS 'or village';
CREATE SEQUENCE tickets INCREMENT BY 5 START WITH 100 CYCLE;
CREATE FUNCTION next_ticket() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN RETURN nextval('tickets'); END $$;
CREATE TABLE "Zones" (id serial PRIMARY KEY, codes code[]);
CREATE TABLE readers (
    id bigint DEFAULT next_ticket() PRIMARY KEY,
    number integer DEFAULT nextval('tickets'),
    zone integer DEFAULT nextval('"Zones_id_seq"') REFERENCES "Zones",
    mail citext,
    name text COLLATE bytewise,
    home address,
    words tsvector GENERATED ALWAYS AS (to_tsvector('catalogue', name)) STORED,
    joined timestamptz DEFAULT '2020-01-02 03:04:05+02',
    grace interval DEFAULT '-1 day 2 hours'
) WITH (toast.autovacuum_enabled = false);
CREATE SEQUENCE spare OWNED BY readers.number;
CREATE INDEX readers_name ON readers USING gin (name gin_trgm_ops);
CREATE FUNCTION is_local(reader readers) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$ SELECT reader.zone = 1 $$;
CREATE FUNCTION count_readers() RETURNS bigint BEGIN ATOMIC SELECT count(name) FROM readers; END;
CREATE FUNCTION count_readers(readers integer) RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM readers WHERE zone = $1';
COMMENT ON FUNCTION count_readers(integer) IS 'of one zone';
CREATE PROCEDURE forget(IN who bigint, INOUT gone boolean DEFAULT false) LANGUAGE sql AS 'DELETE FROM readers WHERE id = who RETURNING true';
CREATE FUNCTION glue(text, text) RETURNS text LANGUAGE sql AS $$ SELECT concat_ws(', ', $1, $2) $$;
CREATE AGGREGATE glued(text) (SFUNC = glue, STYPE = text);
CREATE OPERATOR <+> (FUNCTION = glue, LEFTARG = text, RIGHTARG = text);
ALTER TABLE readers ALTER name SET STORAGE EXTERNAL, ALTER mail SET STATISTICS 500, ALTER zone SET (n_distinct = 10),
    REPLICA IDENTITY FULL, CLUSTER ON readers_pkey, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY own ON readers FOR UPDATE USING (name = current_user) WITH CHECK (is_local(readers));
CREATE POLICY narrow ON readers AS RESTRICTIVE TO pg_monitor USING (zone IN (SELECT id FROM "Zones"));
CREATE STATISTICS readers_spread ON zone, number FROM readers;
CREATE TABLE loans (id bigserial, day date NOT NULL, reader bigint REFERENCES readers, fee integer CHECK (fee >= 0), PRIMARY KEY (id, day))
    PARTITION BY RANGE (day);
CREATE INDEX loans_reader ON loans (reader);
CREATE TABLE early_loans PARTITION OF loans FOR VALUES FROM ('2020-01-01') TO ('2021-01-01') PARTITION BY HASH (id);
CREATE TABLE audit.all_early_loans PARTITION OF early_loans FOR VALUES WITH (MODULUS 1, REMAINDER 0);
CREATE TABLE other_loans PARTITION OF loans (fee DEFAULT 1) DEFAULT;
ALTER INDEX other_loans_reader_idx RENAME TO other_loans_by_reader;
CREATE INDEX other_loans_fee ON other_loans (fee);
CREATE TABLE audit.log (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY, action audit.action, reader bigint REFERENCES readers);
CREATE INDEX log_action ON audit.log (action);
COMMENT ON INDEX audit.log_action IS 'for the report';
CREATE FUNCTION audit.note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO audit.log (action) VALUES ('insert'); RETURN NEW; END $$;
CREATE TRIGGER noted AFTER INSERT ON loans FOR EACH ROW EXECUTE FUNCTION audit.note();
CREATE RULE kept AS ON DELETE TO audit.log DO INSTEAD NOTHING;
CREATE VIEW names AS SELECT zone, glued(name) <+> 'end' AS list, count_readers() AS total FROM readers GROUP BY zone;
CREATE FUNCTION all_names() RETURNS SETOF names BEGIN ATOMIC SELECT * FROM names; END;
CREATE MATERIALIZED VIEW summary AS SELECT zone, list FROM all_names();
CREATE UNIQUE INDEX summary_zone ON summary (zone);
CREATE VIEW audit.brief AS SELECT list FROM summary;
