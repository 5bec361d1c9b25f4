DELETE FROM notes WHERE id = 1; INSERT INTO notes VALUES (1, 'first');
