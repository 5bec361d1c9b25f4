CREATE TABLE public.counts (
    n integer
);
CREATE TABLE public.notes (
    id integer NOT NULL,
    title character varying(80) DEFAULT ''::character varying NOT NULL,
    CONSTRAINT notes_id CHECK ((id > 0))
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
CREATE TABLE public.tags (
    note integer,
    word character varying(40)
);
CREATE VIEW public.titles AS
 SELECT notes.title
   FROM public.notes;
INSERT INTO public.counts VALUES (1);
INSERT INTO public.notes VALUES (1, 'first');
INSERT INTO public.schema_chain_heads VALUES ('app', 1, '28c8936124918304ea2f7b97702fa9b1 17b1b47153bfe8a3');
INSERT INTO public.schema_chain_heads VALUES ('stored', 1, 'ba1e983e99a140361d089131aba61063');
INSERT INTO public.schema_chain_journal VALUES ('stored', 'update', '2', 0, 1, 'dd74d7880f6a41269f01efe08d9ea84d', '', 'r 0 2f6d4dcbd60f7d7072ebd84d43a1946e 1 1 1 t636f756e74 i0;w 0 0 1 1 0;', '', '', '', '', '');
INSERT INTO public.schema_chain_releases VALUES ('app', 'update', '1', 0, 1, '1.0', 'features', 'Grüße!', '2026-12-20');
INSERT INTO public.schema_chain_releases VALUES ('stored', 'update', '1', 0, 3, '0.9', 'security', 'Counts are kept.', '2026-12-20');
INSERT INTO public.schema_chain_steps VALUES ('app', 'update', '1', 1, 'notes', '710b3961fbbaa181d2d76489cd6bd79e6735e1eef15581079c21c56fba785604', '2026-12-20T03:15:03Z', 24, 'ran', 'done');
INSERT INTO public.schema_chain_steps VALUES ('app', 'task', 'seed', 2, 'seed', '34bc4f8243386b5e121caf78c9621ebafd725a89f2bfbd23a14663c8e72dc9df', '2026-12-20T03:15:03Z', 5, 'ran', 'done');
INSERT INTO public.schema_chain_steps VALUES ('stored', 'update', '1', 3, 'counts', 'f14942545b5fc10b04d38519c967518c96d89a566285847cebf193dc9d3b0591', '2026-12-20T03:15:03Z', 2, 'ran', 'done');
ALTER TABLE ONLY public.notes
    ADD CONSTRAINT notes_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.schema_chain_heads
    ADD CONSTRAINT schema_chain_heads_pkey PRIMARY KEY (chain);
ALTER TABLE ONLY public.schema_chain_journal
    ADD CONSTRAINT schema_chain_journal_pkey PRIMARY KEY (chain, kind, step, n);
ALTER TABLE ONLY public.schema_chain_releases
    ADD CONSTRAINT schema_chain_releases_pkey PRIMARY KEY (chain, kind, step, n);
ALTER TABLE ONLY public.schema_chain_steps
    ADD CONSTRAINT schema_chain_steps_pkey PRIMARY KEY (chain, kind, step);
CREATE UNIQUE INDEX tags_word ON public.tags USING btree (note, word);
ALTER TABLE ONLY public.tags
    ADD CONSTRAINT tags_note FOREIGN KEY (note) REFERENCES public.notes(id) ON DELETE CASCADE;
