CREATE TABLE `a` (
  `id` int(11) NOT NULL,
  `n` int(11) DEFAULT NULL,
  `old` int(11) DEFAULT NULL,
  PRIMARY KEY (`id`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4;
INSERT INTO `a` VALUES
(1,11,NULL),
(2,21,NULL),
(3,30,NULL);
CREATE TABLE `schema_chain_heads` (
  `chain` varchar(100) NOT NULL,
  `format` int(11) NOT NULL,
  `fingerprint` longtext NOT NULL,
  PRIMARY KEY (`chain`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC;
CREATE TABLE `schema_chain_journal` (
  `chain` varchar(100) NOT NULL,
  `kind` varchar(20) NOT NULL,
  `step` varchar(190) NOT NULL,
  `n` bigint(20) NOT NULL,
  `done` bigint(20) NOT NULL,
  `digest` varchar(32) NOT NULL,
  `settings` longtext NOT NULL,
  `answers` longtext NOT NULL,
  `bookmark` longtext NOT NULL,
  `intent` longtext NOT NULL,
  `intent_place` longtext NOT NULL,
  `intent_digest` varchar(32) NOT NULL,
  `witness` longtext NOT NULL,
  PRIMARY KEY (`chain`,`kind`,`step`,`n`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC;
INSERT INTO `schema_chain_journal` VALUES
('old_all','update','1',0,0,'head','','place tsrc/u.rs:22 session settings 1 tDO+LAST_INSERT_ID(0) values 4 timplicit_begin tfalse town_clock tfalse trow_count t1 tfound_rows t3 . bookmark 1 After 2 i2 edits Refuse rows log 6 . . ','','','','',''),
('old_all','update','1',1099511627776,0,'aftermath','','answers 1 3 3 12535329887263571915 12297834858917791660 4379298835930427079 . ','','','','',''),
('old_all','update','1',4398046511104,0,'log','','Statement d686e956bcc78395-d1fba762150c532c-e9115a03-0 Nothing Count 0 ','','','','',''),
('old_all','update','1',4398046511105,0,'log','','Statement b848367205747c38-d1fba762150c532c-66872f83-0 Anything Count 3 ','','','','',''),
('old_all','update','1',4398046511106,0,'log','','SectionStart 11754266389752375411 Query sql tSELECT+id,+n+FROM+a+ORDER+BY+id reply Rows 0 columns 2 tid tn + i1 i1 + i2 i2 + i3 i3 . . SectionEnd 11754266389752375411 0 SectionStart 10983302254327011280 Statement adf8036ee403804a-345600fd199072aa-7243d6ad-24de4c7c Values Count 3 SectionEnd 10983302254327011280 3 t0.8 tbugfix tScaled. ','','','','',''),
('old_all','update','1',4398046511107,0,'log','','Catalog 13124204652567726026 1 tfalse Catalog 424853808508933555 1 tALTER+TABLE+%60a%60%0a++++ADD+COLUMN+%60old%60+int+NULL ','','','','',''),
('old_all','update','1',4398046511108,0,'log','','Statement 12552d011ba21048-d1fba762150c532c-dbc51ce9-0 Nothing Count 0 ','','','','',''),
('old_all','update','1',4398046511109,0,'log','','Backfill name 3229650936852901096 . Sample first i1 last i1 rows 1 entries 1 Statement c4e7bb23c7c135f7-21963f636d8b6c5a-7243d6ad-8959b55f Values Count 1 . ','','','','','');
CREATE TABLE `schema_chain_releases` (
  `chain` varchar(100) NOT NULL,
  `kind` varchar(20) NOT NULL,
  `step` varchar(190) NOT NULL,
  `n` int(11) NOT NULL,
  `seq` bigint(20) NOT NULL,
  `version` varchar(100) NOT NULL,
  `types` varchar(200) NOT NULL,
  `notes` longtext NOT NULL,
  `released_on` varchar(10) NOT NULL,
  PRIMARY KEY (`chain`,`kind`,`step`,`n`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC;
CREATE TABLE `schema_chain_steps` (
  `chain` varchar(100) NOT NULL,
  `kind` varchar(20) NOT NULL,
  `step` varchar(190) NOT NULL,
  `seq` bigint(20) NOT NULL,
  `name` longtext NOT NULL,
  `checksum` varchar(64) NOT NULL,
  `applied_at` varchar(20) NOT NULL,
  `duration_ms` bigint(20) NOT NULL,
  `origin` varchar(20) NOT NULL,
  `outcome` varchar(40) NOT NULL,
  PRIMARY KEY (`chain`,`kind`,`step`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC;
