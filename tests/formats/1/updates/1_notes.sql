-- schema-chain: release 1.0 features
-- schema-chain: note Grüße!
CREATE TABLE notes (id INTEGER NOT NULL PRIMARY KEY, title VARCHAR(80) NOT NULL DEFAULT '', CONSTRAINT notes_id CHECK (id > 0));
CREATE TABLE tags (note INTEGER, word VARCHAR(40), CONSTRAINT tags_note FOREIGN KEY (note) REFERENCES notes (id) ON DELETE CASCADE);
CREATE UNIQUE INDEX tags_word ON tags (note, word);
CREATE VIEW titles AS SELECT title FROM notes;
