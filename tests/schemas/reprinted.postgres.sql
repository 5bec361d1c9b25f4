CREATE TABLE t (id serial PRIMARY KEY, s varchar(10) NOT NULL CHECK (s IN ('a','b')), n int CHECK (n BETWEEN 1 AND 5 AND n <> 3), at timestamptz DEFAULT CURRENT_TIMESTAMP, who text DEFAULT current_user, g int GENERATED ALWAYS AS (n*2) STORED, j jsonb DEFAULT '{}');
CREATE INDEX t_l ON t (lower(s)) WHERE s IN ('a','b');
CREATE VIEW tv AS SELECT id, s, 'x' AS k, extract(year from at) y FROM t WHERE s IN ('a','b') UNION SELECT 1,'a','b',2 ORDER BY 1;
CREATE VIEW tw AS WITH c AS (SELECT id FROM t) SELECT c.id, (SELECT count(*) FROM t x WHERE x.id = c.id), row_number() OVER (ORDER BY id) FROM c;
CREATE MATERIALIZED VIEW tm AS SELECT id, s FROM t WHERE s IN ('a','b');
CREATE POLICY tp ON t USING (s IN ('a','b') AND id IN (SELECT id FROM "Zones"));
CREATE DOMAIN dd AS varchar(3) NOT NULL CHECK (VALUE IN ('a','b'));
CREATE RULE tr AS ON INSERT TO t DO ALSO UPDATE "Zones" SET codes = NULL WHERE id = new.id;
CREATE TRIGGER tt BEFORE UPDATE ON t FOR EACH ROW WHEN (new.s IN ('a','b')) EXECUTE FUNCTION audit.note();
CREATE TABLE u (a varchar(3), b varchar(3), n int, CHECK (n NOT BETWEEN 1 AND 5 OR n = 3), CHECK ((n > 0 AND n < 9) AND n <> 4),
    CHECK (a IN (b, 'x') OR n = 1), CHECK (a NOT IN ('p', 'q')), CHECK (a = ANY (ARRAY[b, a])), CHECK (n BETWEEN SYMMETRIC 1 AND 9 OR n = 0));
