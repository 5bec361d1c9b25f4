CREATE TABLE public.a (
    id integer NOT NULL,
    n integer,
    old integer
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
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4398046511104, 0, 'log', '', 'Statement d686e956bcc78395-d1fba762150c532c-e9115a03-0 Nothing Count 0 ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4398046511105, 0, 'log', '', 'Statement b848367205747c38-d1fba762150c532c-66872f83-0 Anything Count 3 ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4398046511106, 0, 'log', '', 'SectionStart 11754266389752375411 Query sql tSELECT+id,+n+FROM+a+ORDER+BY+id reply Rows 3 columns 2 tid tn + i1 i1 + i2 i2 + i3 i3 . . SectionEnd 11754266389752375411 0 SectionStart 10983302254327011280 Statement adf8036ee403804a-8acc7f30e9cd1cf3-7243d6ad-24de4c7c Values Count 3 SectionEnd 10983302254327011280 3 t0.8 tbugfix tScaled. ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4398046511107, 0, 'log', '', 'Catalog 13124204652567726026 1 tfalse Catalog 424853808508933555 1 tALTER+TABLE+%22a%22+ADD+COLUMN+%22old%22+integer Statement 5f85050ec0debbaf-d1fba762150c532c-dbc51ce9-0 Nothing Count 0 ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 4398046511108, 0, 'log', '', 'Backfill name 5385995987908852705 . Sample first i1 last i1 rows 1 entries 1 Statement c4e7bb23c7c135f7-21963f636d8b6c5a-7243d6ad-8959b55f Values Count 1 . ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 0, 0, 'head', '', 'place tsrc/u.rs:22 session . bookmark 1 After 2 i2 edits Refuse rows log 5 . . ', '', '', '', '', '');
INSERT INTO public.schema_chain_journal VALUES ('old_all', 'update', '1', 1099511627776, 0, 'aftermath', '', 'answers 1 3 3 12535329887263571915 12297834858917791660 4379298835930427079 . ', '', '', '', '', '');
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
