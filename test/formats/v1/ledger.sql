CREATE TABLE public.ringsum_budgets (
    name text NOT NULL,
    reserved bigint NOT NULL,
    granted bigint NOT NULL,
    opened_at timestamp with time zone DEFAULT now() NOT NULL
)
WITH (fillfactor='30');
CREATE TABLE public.ringsum_formats (
    name text NOT NULL,
    version integer NOT NULL
);
CREATE TABLE public.ringsum_ledger (
    "position" bigint NOT NULL,
    name text NOT NULL,
    ended_at bigint NOT NULL,
    entry bytea NOT NULL
);
CREATE TABLE public.ringsum_ledger_notes (
    name text NOT NULL,
    id text NOT NULL,
    note bytea NOT NULL
);
CREATE SEQUENCE public.ringsum_ledger_position_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.ringsum_ledger_position_seq OWNED BY public.ringsum_ledger."position";
CREATE TABLE public.ringsum_relays_10 (
    name text NOT NULL,
    first bigint NOT NULL,
    relays bytea NOT NULL,
    digest bytea
);
ALTER TABLE ONLY public.ringsum_relays_10 ALTER COLUMN relays SET STORAGE EXTERNAL;
CREATE TABLE public.ringsum_sessions (
    name text NOT NULL,
    end_height bigint NOT NULL,
    record bytea NOT NULL,
    relay_count bigint NOT NULL,
    sealed boolean DEFAULT false NOT NULL,
    claim_tx_hash text,
    proof_tx_hash text,
    turn_holder text,
    turn_height bigint DEFAULT 0 NOT NULL
)
WITH (fillfactor='30');
ALTER TABLE ONLY public.ringsum_ledger ALTER COLUMN "position" SET DEFAULT nextval('public.ringsum_ledger_position_seq'::regclass);
INSERT INTO public.ringsum_formats VALUES ('relays', 1);
INSERT INTO public.ringsum_formats VALUES ('ledger', 1);
INSERT INTO public.ringsum_ledger VALUES (1, 'ended/op', 1700000000000, '\x0a05636861696e1205656e6465641a046563686f22036170702a026f7030053880d095ffbc314207736574746c6564500258d041620a0a056f776e657210f02e62070a026f7010d40372110a04433043301205636c61696d18072008');
INSERT INTO public.ringsum_ledger_notes VALUES ('a/op', 'C1A1', '\x0a04433141311205636c61696d1803280c');
INSERT INTO public.ringsum_relays_10 VALUES ('a/op', 0, '\x0000000101', '\xa1f9a549ddc784959537f084c79ac5564de8080503dfc842a54616337b87d795');
INSERT INTO public.ringsum_sessions VALUES ('a/op', 10, '\x0a05636861696e12026f701a120a0361707012046563686f1a01612001280a2064', 1, false, NULL, NULL, NULL, 0);
SELECT pg_catalog.setval('public.ringsum_ledger_position_seq', 1, true);
ALTER TABLE ONLY public.ringsum_budgets
    ADD CONSTRAINT ringsum_budgets_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.ringsum_formats
    ADD CONSTRAINT ringsum_formats_pkey PRIMARY KEY (name);
ALTER TABLE ONLY public.ringsum_ledger
    ADD CONSTRAINT ringsum_ledger_name_key UNIQUE (name);
ALTER TABLE ONLY public.ringsum_ledger_notes
    ADD CONSTRAINT ringsum_ledger_notes_pkey PRIMARY KEY (name, id);
ALTER TABLE ONLY public.ringsum_ledger
    ADD CONSTRAINT ringsum_ledger_pkey PRIMARY KEY ("position");
ALTER TABLE ONLY public.ringsum_relays_10
    ADD CONSTRAINT ringsum_relays_10_pkey PRIMARY KEY (name, first);
ALTER TABLE ONLY public.ringsum_sessions
    ADD CONSTRAINT ringsum_sessions_pkey PRIMARY KEY (name);
CREATE INDEX ringsum_ledger_ended_at_name_idx ON public.ringsum_ledger USING btree (ended_at, name);
ALTER TABLE ONLY public.ringsum_ledger_notes
    ADD CONSTRAINT ringsum_ledger_notes_name_fkey FOREIGN KEY (name) REFERENCES public.ringsum_sessions(name) ON DELETE CASCADE;
