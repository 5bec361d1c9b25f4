CREATE TABLE public.a (
    id integer NOT NULL,
    n integer,
    old integer
);
CREATE TABLE public.b (
    id integer
);
CREATE TABLE public.c (
    n integer
);
CREATE TABLE public.schema_chain_heads (
    chain character varying(100) NOT NULL,
    format integer NOT NULL,
    fingerprint text NOT NULL
);
CREATE TABLE public.schema_chain_journal (
    chain character varying(100) NOT NULL,
    kind character varying(20) NOT NULL,
    step character varying(190) NOT NULL,
    n bigint NOT NULL,
    done bigint NOT NULL,
    digest character varying(32) NOT NULL,
    settings text NOT NULL,
    answers text NOT NULL,
    bookmark text NOT NULL,
    intent text NOT NULL,
    intent_place text NOT NULL,
    intent_digest character varying(32) NOT NULL,
    witness text NOT NULL
);
CREATE TABLE public.schema_chain_releases (
    chain character varying(100) NOT NULL,
    kind character varying(20) NOT NULL,
    step character varying(190) NOT NULL,
    n integer NOT NULL,
    seq bigint NOT NULL,
    version character varying(100) NOT NULL,
    types character varying(200) NOT NULL,
    notes text NOT NULL,
    released_on character varying(10) NOT NULL
);
CREATE TABLE public.schema_chain_steps (
    chain character varying(100) NOT NULL,
    kind character varying(20) NOT NULL,
    step character varying(190) NOT NULL,
    seq bigint NOT NULL,
    name text NOT NULL,
    checksum character varying(64) NOT NULL,
    applied_at character varying(20) NOT NULL,
    duration_ms bigint NOT NULL,
    origin character varying(20) NOT NULL,
    outcome character varying(40) NOT NULL
);
INSERT INTO public.a VALUES (3, 30, NULL);
INSERT INTO public.a VALUES (1, 11, NULL);
INSERT INTO public.a VALUES (2, 21, NULL);
INSERT INTO public.c VALUES (1);
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 0, 1, '7d38d6c127a523940000000000000000', '', 'w 0 0 1 0 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 1, 2, '4dc7c445f9978c640000000000000000', '', 'w 1 0 1 3 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 2, 3, '06791d9c3807eb9c1741645fc12f2de1', '', 'r 2 8e50e2e0256e8db82b34b49f3d148152 1 3 2 t6964 t6e i1 i1 i2 i2 i3 i3;p 0 3e58dee09aa15e456c718ce31f6a61bd 1 0 3 t t t i2 t3464633763343435663939373863363430303030303030303030303030303030 n i2 t3464633763343435663939373863363430303030303030303030303030303030 n;w 2 0 1 3 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 3, 3, '06791d9c3807eb9c1741645fc12f2de1', '', 'p 0 99010f68d320cae1f298e2d6cd7f6867 1 0 3 t t t i2 t3464633763343435663939373863363430303030303030303030303030303030 n i3 t36373931643963333830376562396331373431363435666331326632646531 n t302e38 t627567666978 t5363616c65642e;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4, 4, 'f3924a3ed3549a0b1741645fc12f2de1', '', 'r 3 a8e093c9bcf1054bd9fa6186c7ed3a76 1 0 1 t t66616c7365;r 3 cdfb869aa8735997afdbd865dbd0b46b 1 0 1 t t414c544552205441424c45202261222041444420434f4c554d4e20226f6c642220696e7465676572;w 3 0 1 0 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 5, 4, 'f3924a3ed3549a0b1741645fc12f2de1', '', '', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 6, 4, 'f3924a3ed3549a0b1741645fc12f2de1', '', '', 'a4174b74b360845b 2 i2', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_large', 'update', '1', 0, 1, '883f1ebd2ac97cea0000000000000000', '', 'w 0 0 1 0 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_large', 'update', '1', 1, 2, 'becc855a6410ed220000000000000000', '', 'w 1 0 1 2 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_large', 'update', '1', 2, 3, '720ebe0e85fc97ae0000000000000000', '', 'w 2 0 1 2 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_temporary', 'update', '1', 0, 1, 'f21b876cd62ee6250000000000000000', '', 'w 0 0 1 0 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_temporary', 'update', '1', 1, 2, 'c12a5d835a741d1a0000000000000000', '', 'w 1 0 1 1 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_temporary', 'update', '1', 2, 3, 'e171c947f22def930000000000000000', '', 'w 2 0 1 0 0;', '', '', '', '', '');
ALTER TABLE ONLY public.a
    ADD CONSTRAINT a_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.schema_chain_heads
    ADD CONSTRAINT schema_chain_heads_pkey PRIMARY KEY (chain);
ALTER TABLE ONLY public.schema_chain_journal
    ADD CONSTRAINT schema_chain_journal_pkey PRIMARY KEY (chain, kind, step, n);
ALTER TABLE ONLY public.schema_chain_releases
    ADD CONSTRAINT schema_chain_releases_pkey PRIMARY KEY (chain, kind, step, n);
ALTER TABLE ONLY public.schema_chain_steps
    ADD CONSTRAINT schema_chain_steps_pkey PRIMARY KEY (chain, kind, step);
