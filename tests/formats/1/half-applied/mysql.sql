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
CREATE TABLE `b` (
  `id` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4;
CREATE TABLE `c` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4;
INSERT INTO `c` VALUES
(1);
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
('old_all','update','1',0,0,'00000000000000000000000000000000','','','','CREATE TABLE a (id INT PRIMARY KEY, n INT)','src/u.rs:12','7d38d6c127a523940000000000000000','catalog CREATE 9670da4599e234d80bc2dcf785376cd0\n- TABLE a'),
('old_all','update','1',1,1,'7d38d6c127a523940000000000000000','','w 0 0 1 0 0;','','','','',''),
('old_all','update','1',2,2,'4dc7c445f9978c640000000000000000','444f204c4153545f494e534552545f4944283029','w 1 0 1 3 0;','','','','',''),
('old_all','update','1',3,3,'06791d9c3807eb9c8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','r 2 8e50e2e0256e8db82b34b49f3d148152 1 0 2 t6964 t6e i1 i1 i2 i2 i3 i3;p 0 3e58dee09aa15e456c718ce31f6a61bd 1 0 3 t t t i2 t3464633763343435663939373863363430303030303030303030303030303030 n i2 t3464633763343435663939373863363430303030303030303030303030303030 n;w 2 0 1 3 0;','','','','',''),
('old_all','update','1',4,3,'06791d9c3807eb9c8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','p 0 99010f68d320cae1f298e2d6cd7f6867 1 0 3 t t t i2 t3464633763343435663939373863363430303030303030303030303030303030 n i3 t36373931643963333830376562396338656231663835663939613064316162 n t302e38 t627567666978 t5363616c65642e;','','','','',''),
('old_all','update','1',5,3,'06791d9c3807eb9c8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','r 3 a8e093c9bcf1054bd9fa6186c7ed3a76 1 0 1 t t66616c7365;r 3 cdfb869aa8735997afdbd865dbd0b46b 1 0 1 t t414c544552205441424c45206061600a2020202041444420434f4c554d4e20606f6c646020696e74204e554c4c;','','ALTER TABLE `a`\n    ADD COLUMN `old` int NULL','src/u.rs:20','f956e9382a88a6cf8eb1f85f99a0d1ab','catalog ALTER 9670da4599e234d80bc2dcf785376cd0\nf5949d0607e80160d71ce9e55e897c9d TABLE `a`'),
('old_all','update','1',6,4,'f956e9382a88a6cf8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','w 3 0 1 0 0;','','','','',''),
('old_all','update','1',7,4,'f956e9382a88a6cf8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','','','','','',''),
('old_all','update','1',8,4,'f956e9382a88a6cf8eb1f85f99a0d1ab','444f204c4153545f494e534552545f4944283029','','8ed1514f6369fd3b 2 i2','','','',''),
('old_large','update','1',0,0,'00000000000000000000000000000000','','','','CREATE TABLE b (id INT)','src/u.rs:35','883f1ebd2ac97cea0000000000000000','catalog CREATE 9670da4599e234d80bc2dcf785376cd0\n- TABLE b'),
('old_large','update','1',1,1,'883f1ebd2ac97cea0000000000000000','','w 0 0 1 0 0;','','','','',''),
('old_large','update','1',2,2,'becc855a6410ed220000000000000000','444f204c4153545f494e534552545f4944283029','w 1 0 1 2 0;','','','','',''),
('old_large','update','1',3,3,'720ebe0e85fc97ae0000000000000000','444f204c4153545f494e534552545f4944283029','w 2 0 1 2 0;','','','','',''),
('old_temporary','update','1',0,0,'00000000000000000000000000000000','','','','CREATE TABLE c (n INT)','src/u.rs:44','f21b876cd62ee6250000000000000000','catalog CREATE 9670da4599e234d80bc2dcf785376cd0\n- TABLE c'),
('old_temporary','update','1',1,1,'f21b876cd62ee6250000000000000000','','w 0 0 1 0 0;','','','','',''),
('old_temporary','update','1',2,2,'c12a5d835a741d1a0000000000000000','444f204c4153545f494e534552545f4944283029','w 1 0 1 1 0;','','','','',''),
('old_temporary','update','1',3,3,'e171c947f22def930000000000000000','444f204c4153545f494e534552545f4944283029','w 2 0 1 0 0;','','','','','');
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
