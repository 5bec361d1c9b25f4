CREATE TABLE `counts` (
  `n` int(11) DEFAULT NULL
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `counts` VALUES (1);
CREATE TABLE `notes` (
  `id` int(11) NOT NULL,
  `title` varchar(80) NOT NULL DEFAULT '',
  PRIMARY KEY (`id`),
  CONSTRAINT `notes_id` CHECK (`id` > 0)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
INSERT INTO `notes` VALUES (1,'first');
CREATE TABLE `schema_chain_heads` (
  `chain` varchar(100) NOT NULL,
  `format` int(11) NOT NULL,
  `fingerprint` longtext NOT NULL,
  PRIMARY KEY (`chain`)
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_bin ROW_FORMAT=DYNAMIC;
INSERT INTO `schema_chain_heads` VALUES ('app',1,'28c8936124918304ea2f7b97702fa9b1 17b1b47153bfe8a3');
INSERT INTO `schema_chain_heads` VALUES ('stored',1,'ba1e983e99a140361d089131aba61063');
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
INSERT INTO `schema_chain_journal` VALUES ('stored','update','2',0,1,'dd74d7880f6a41269f01efe08d9ea84d','444f204c4153545f494e534552545f4944283029','r 0 2f6d4dcbd60f7d7072ebd84d43a1946e 1 0 1 t636f756e74282a29 i0;w 0 0 1 1 0;','','','','','');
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
INSERT INTO `schema_chain_releases` VALUES ('app','update','1',0,1,'1.0','features','Grüße!','2026-12-20');
INSERT INTO `schema_chain_releases` VALUES ('stored','update','1',0,3,'0.9','security','Counts are kept.','2026-12-20');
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
INSERT INTO `schema_chain_steps` VALUES ('app','task','seed',2,'seed','34bc4f8243386b5e121caf78c9621ebafd725a89f2bfbd23a14663c8e72dc9df','2026-12-20T03:15:03Z',1,'ran','done');
INSERT INTO `schema_chain_steps` VALUES ('app','update','1',1,'notes','710b3961fbbaa181d2d76489cd6bd79e6735e1eef15581079c21c56fba785604','2026-12-20T03:15:03Z',47,'ran','done');
INSERT INTO `schema_chain_steps` VALUES ('stored','update','1',3,'counts','f14942545b5fc10b04d38519c967518c96d89a566285847cebf193dc9d3b0591','2026-12-20T03:15:03Z',16,'ran','done');
CREATE TABLE `tags` (
  `note` int(11) DEFAULT NULL,
  `word` varchar(40) DEFAULT NULL,
  UNIQUE KEY `tags_word` (`note`,`word`),
  CONSTRAINT `tags_note` FOREIGN KEY (`note`) REFERENCES `notes` (`id`) ON DELETE CASCADE
) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4 COLLATE=utf8mb4_general_ci;
/*!50001 CREATE VIEW `titles` AS SELECT
 NULL AS `title` */;
/*!50001 DROP VIEW IF EXISTS `titles`*/;
/*!50001 CREATE ALGORITHM=UNDEFINED */
/*!50013 SQL SECURITY DEFINER */
/*!50001 VIEW `titles` AS select `notes`.`title` AS `title` from `notes` */;
