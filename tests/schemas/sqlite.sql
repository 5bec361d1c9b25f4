CREATE TABLE search_content (id INTEGER PRIMARY KEY, body TEXT);
CREATE VIRTUAL TABLE search USING fts5(body, content='search_content', content_rowid='id');
CREATE TRIGGER indexed AFTER INSERT ON search_content BEGIN INSERT INTO search (rowid, body) VALUES (new.id, new.body); END;
CREATE VIRTUAL TABLE notes USING fts4(title, body, tokenize=porter);
CREATE VIRTUAL TABLE places USING rtree(id, west, east);
